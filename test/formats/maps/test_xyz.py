import numpy as np
import pytest
from support.map_files import POINTS, read, refusal

from bilevel_planner.formats.maps import text_rows


def table(row, above="", scale=1):
    return above + "".join(row.format(x=x, y=y, z=z) + "\n" for x, y, z in POINTS * scale)


FORMS = {
    "spaces": table("  {x}   {y} {z} "),
    "tabs": table("{x}\t{y}\t{z}"),
    "colours": table("{x} {y} {z} 255 0 17"),
    "commas": table("{x:e}, {y:e}, {z:e}"),
    "trailing commas": table("{x},{y},{z},"),
    "decimal commas": table("{x};{y};{z}").replace(".", ","),
    "quotes and names": table('"an oak, tall","{x}","{y}","{z}"', "name,x,y,z\n"),
    "reordered": table("3,{z},{x},{y}", "Scan of the yard\n\nintensity,Z,X,Y\n"),
    "cloudcompare": table("{x},{y},{z},9", "//X,Y,Z,Intensity\n40\n"),
    "pts": table("{x} {y} {z} -1200 1 2 3", "40\n"),
    "comments": table("{x} {y} {z} # seen\n\n# next", "# x y z\n"),
    "millimetres": table("{x},{y},{z}", "x [mm],y [mm],z [mm]\n", 1000),
    "nan": table("{x} {y} {z}", "nan nan nan\n") + "1.#QNAN -nan(ind) 1.#INF\n",
    "pandas": table("0,{x},{y},{z},9", ",x,y,z,i\n") + "1,,,,9\n",
    "empty rows": table("{x},{y},{z}") + ",,\n,,\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_the_usual_forms_give_the_points(tmp_path, monkeypatch, form):
    monkeypatch.setattr(text_rows, "BLOCK_BYTES", 200)
    np.testing.assert_allclose(read(tmp_path, "a.txt", FORMS[form]), POINTS, rtol=1e-15)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_reads_however_it_was_saved(tmp_path, encoding):
    text = table("{x} {y} {z}", "# Forêt\n").replace("\n", "\r\n")
    assert np.array_equal(read(tmp_path, "a.xyz", text.encode(encoding)), POINTS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("{x} {y} {z}") + "1 2", "line 41: has 2 values where a row has 3"),
        (table("{x} {y} {z}") + "1", "line 41: has 1 values"),
        (table("{x} {y} {z}") + "1 2 3 4 5 6\n", "line 41: has 6 values"),
        (table("{x},{y},{z}") + "#N/A,1,2\n", "line 41: expected a number for x"),
        (table("{x} {y} {z}", "50\n"), "promises 50 points, but 40 follow"),
        (table("{x} {y}"), "needs x, y and z"),
        (table("{x},{y},{z}", "lat,lon,alt\n"), "latitude and longitude"),
        ("47.39771 8.54562 488\n47.39782 8.54571 490\n", "latitude and longitude"),
        ("1,234 2,345 3,456\n", "may be 1234 or a decimal"),
        (table("{x} {y} {z}", "# units: mm\n"), "speaks of mm"),
        ("Dear reader\n", "has no rows of x, y and z"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_is_damaged_or_ambiguous_is_refused_by_cause(tmp_path, text, cause):
    assert cause in refusal(tmp_path, "a.xyz", text)


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("bilevel_planner.formats.maps.limits.MAX_OBSTACLES", 30)
    assert "the limit is 30" in refusal(tmp_path, "a.xyz", FORMS["spaces"])
