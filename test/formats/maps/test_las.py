import io
import struct
import sys

import numpy as np
import pytest
from support.map_files import POINTS, read, refusal

from bilevel_planner.extras import MissingExtra

laspy = pytest.importorskip("laspy")

SURVEY = POINTS + np.array([500_000, 5_400_000, 300])
DEGREES = 'GEOGCS["WGS 84",UNIT["degree",0.0174532925199433]]'


def las(compressed=False, version="1.2", record=None, withheld=0):
    header = laspy.LasHeader(version=version, point_format=6 if version == "1.4" else 1)
    header.scales, header.offsets = [1 / 16] * 3, [500_000, 5_400_000, 0]
    header.vlrs.extend([record] if record else [])
    survey = laspy.LasData(header)
    survey.x, survey.y, survey.z = SURVEY.T
    survey.withheld = np.arange(len(SURVEY)) < withheld
    survey.write(file := io.BytesIO(), do_compress=compressed)
    return file.getvalue()


def wkt(text):
    return laspy.VLR("LASF_Projection", 2112, record_data=text.encode() + b"\0")


def geo_keys(keys):
    entries = [number for key, value in keys.items() for number in (key, 0, 1, value)]
    data = struct.pack(f"<{4 + len(entries)}H", 1, 1, 0, len(keys), *entries)
    return laspy.VLR("LASF_Projection", 34735, record_data=data)


@pytest.mark.parametrize("version", ["1.2", "1.4"])
@pytest.mark.parametrize("compressed", [False, True])
def test_a_survey_gives_its_points_less_those_withheld(tmp_path, compressed, version):
    assert np.array_equal(read(tmp_path, "a.las", las(compressed, version, withheld=3)), SURVEY[3:])


@pytest.mark.parametrize(
    ("record", "unit"),
    [
        (geo_keys({1024: 1, 3076: 9003}), [1200 / 3937] * 3),
        (geo_keys({3076: 9001, 4099: 9002}), [1, 1, 0.3048]),
        (
            wkt(f'COMPD_CS["",PROJCS["",{DEGREES},UNIT["foot",0.3048]],VERT_CS["",UNIT["m",1]]]'),
            [0.3048, 0.3048, 1],
        ),
    ],
)
def test_feet_become_metres_with_a_warning(tmp_path, caplog, record, unit):
    assert np.array_equal(read(tmp_path, "a.las", las(record=record)), SURVEY * unit)
    assert "not in metres" in caplog.text


@pytest.mark.parametrize("record", [geo_keys({1024: 2}), wkt(DEGREES)])
def test_degrees_are_refused(tmp_path, record):
    assert "latitude and longitude" in refusal(tmp_path, "a.las", las(record=record))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("offset", "value", "cause"),
    [(107, 4 * 10**9, "the limit is"), (107, 4 * 10**7, "cut short"), (100, 10**9, "do not fit")],
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, compressed, offset, value, cause):
    data = bytearray(las(compressed))
    struct.pack_into("<I", data, offset, value)
    assert cause in refusal(tmp_path, "a.laz", data)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_cut_survey_is_refused(tmp_path, compressed):
    data = las(compressed)
    for length in range(4, len(data) - 8, 37):
        assert "cut short" in refusal(tmp_path, "a.laz", data[:length])


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    data = las()
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(MissingExtra, match=r"\[las\]"):
        read(tmp_path, "a.las", data)


@pytest.mark.parametrize("form", range(6, 11))
def test_a_layer_of_laz_that_claims_gigabytes_is_refused(tmp_path, form):
    survey = laspy.convert(laspy.read(las(version="1.4")), point_format_id=form)
    survey.add_extra_dim(laspy.ExtraBytesParams("echo", "u2"))
    survey.write(file := io.BytesIO(), do_compress=True)
    data = bytearray(file.getvalue())
    assert np.array_equal(read(tmp_path, "a.laz", data), SURVEY)
    chunk = struct.unpack_from("<I", data, 96)[0] + 8
    struct.pack_into("<I", data, chunk + survey.point_format.size + 4, 4 * 10**9)
    assert "corrupt in its chunk" in refusal(tmp_path, "a.laz", data)
