"""Run the paper's three experiments, and rewrite docs/paper.md's tables and figures."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.paper import claims, experiments, figures, page, tables
from benchmarks.report import machine
from bilevel_planner.formats.output import replacing

DOCS = Path(__file__).parents[2] / "docs"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "-o", "--output", type=Path, default=DOCS, help="a folder to write to, in place of docs/"
    )
    folder = parser.parse_args().output
    try:
        (folder / "images").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {folder}: {error.strerror}")
    results = experiments.run_all()
    parts = {"machine": machine(), "claims": claims.claims(results), **tables.tables(results)}
    parts["newton"] = claims.newton(results)
    text = page.filled((DOCS / "paper.md").read_text("utf-8"), parts)
    for name, figure in figures.draw_all(results).items():
        with replacing(folder / "images" / f"{name}.png") as draft:
            figure.savefig(draft, format="png", dpi=100)
    with replacing(folder / "paper.md") as draft:
        Path(draft).write_text(text, "utf-8")
    print(f"{parts['claims']}\n\n{parts['newton']}\n\nThe rest is in {folder / 'paper.md'}.")


if __name__ == "__main__":
    main()
