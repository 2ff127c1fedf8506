"""Turn the recipe's measurements into the tables and the plot of docs/results/hori.md.

Usage: write_results.py WORK REFERENCE DOCS
"""

import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from intervals import resamples
from pages import fill_page
from variants import BEAMS, FIGURE_1, PAPER_PLAIN, TABLE_1, TABLE_2, Variant

from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation import report
from leanbeam.training.evaluation.report import PLAIN, Point, markdown, percent
from leanbeam.training.evaluation.sweep import Run, error_rate, word_errors

FRAME_SHIFT = 0.01
NARROW = (7.0, 8.0)

Runs = dict[tuple[str, float], Run]
Words = dict[str, list[str]]


class Results:
    def __init__(self, work: Path, references: Words) -> None:
        self.work, self.references = work, references
        self.timed, self.untimed = self.runs("curves"), self.runs("tables")
        self.widest = self.timed[max(key for key in self.timed if key[0] == PLAIN)]
        self.points = self.compared(references)

    def read(self, name: str) -> Any:
        return json.loads((self.work / f"{name}.json").read_text())

    def runs(self, name: str) -> Runs:
        return {(r["method"], r["beam"]): Run(**r["run"]) for r in self.read(name)["runs"]}

    def compared(self, references: Words | None) -> dict[tuple[str, float], Point]:
        points = [
            report.measure(*key, run, self.widest, references, FRAME_SHIFT)
            for key, run in self.timed.items()
        ]
        return dict(zip(self.timed, report.compare_with_plain(points), strict=True))

    def errors(self, words: Words) -> np.ndarray:
        return np.array([word_errors(said, words[key]) for key, said in self.references.items()])

    def resamples(self) -> np.ndarray:
        return resamples([len(words) for words in self.references.values()])

    def interval(self, key: tuple[str, float], figure: str, show: Callable[[Any], str]) -> str:
        """A point's figure, with the 95% of it over resampled utterances."""
        keys = [key, *(k for k in self.timed if k[0] == PLAIN)]
        rates = self.resamples() @ np.transpose([self.errors(self.timed[k].words) for k in keys])
        samples = [
            report.compare_with_plain(
                [replace(self.points[k], wer=rate) for k, rate in zip(keys, row, strict=True)]
            )[0]
            for row in rates.tolist()
        ]
        values = [getattr(point, figure) for point in samples if getattr(point, figure) is not None]
        low, high = np.percentile(values, [2.5, 97.5])
        return f"{show(getattr(self.points[key], figure))} ({show(low)} to {show(high)})"

    def headline(self) -> str:
        def cut(method: str, beam: float) -> str:
            return self.interval((method, beam), "error_reduction", lambda x: percent(x, 0))

        return markdown(
            [
                ("Measure", "Result"),
                (
                    "Word errors, widest plain beam",
                    percent(error_rate(self.references, self.widest.words)),
                ),
                *(
                    (f"Search errors cut at equal time: {method}, beam {beam:g}", cut(method, beam))
                    for method in ("arc risk, look-ahead", "arc risk")
                    for beam in NARROW
                ),
            ]
        )

    def accuracy_table(
        self, rows: dict[str, tuple[Variant, tuple[float, ...]]], density: bool
    ) -> str:
        named = {variant: name for name, variant in FIGURE_1.items()}
        densities = self.read("variants")["density"]

        def row(name: str, method: str, paper: tuple[float, ...], size: str) -> list[str]:
            runs = [(self.timed | self.untimed)[method, beam] for beam in BEAMS]
            ours = [f"{100 - 100 * error_rate(self.references, run.words):.1f}" for run in runs]
            active = " / ".join(f"{run.mean_active:.0f}" for run in runs)
            return [name, *[size] * density, *ours, active, " / ".join(f"{x:.1f}" for x in paper)]

        heading = ["", *["Density"] * density, *(f"Beam {b:g}" for b in BEAMS), "Active", "Paper"]
        return markdown(
            [
                heading,
                row("plain", PLAIN, PAPER_PLAIN, "–"),
                *(
                    row(name, named.get(v, v.name), paper, f"{densities[v.lattice]:.0f}")
                    for name, (v, paper) in rows.items()
                ),
            ]
        )

    def resources(self) -> str:
        steps = {
            "build": "`build-graph --model en-us`",
            "fit": "`fit` on `train`, two jobs",
            "fit-again": "… again, with its lattices there",
            "decode": "`decode --pruning` on `eval`, scoring included",
        }
        rows = [("Step", "Seconds", "CPU seconds", "Peak MB")]
        for name, step in steps.items():
            rows.append((step, *(f"{value:.0f}" for value in self.read(name).values())))
        loading = f"{self.read('curves')['load_seconds']:.2f}"
        return markdown([*rows, ("Loading the graph and the weights", loading, "–", "–")])


def main(work: Path, reference: Path, docs: Path) -> None:
    results = Results(work, read_transcripts(reference))
    points = list(results.points.values())
    report.plot(points, docs / "results/curves.png")
    tables = {
        "headline": results.headline(),
        "curves": report.table(points),
        "table-1": results.accuracy_table(TABLE_1, density=False),
        "table-2": results.accuracy_table(TABLE_2, density=True),
        "resources": results.resources(),
    }
    fill_page(docs / "results/hori.md", tables)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
