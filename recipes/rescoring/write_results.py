"""Fill in the tables and the plots of docs/results/rescoring.md, and print the full ones.

Usage: write_results.py TEXT WORK DOCS
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
import settings
from intervals import difference
from matplotlib.figure import Figure
from pages import fill_page

from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.report import markdown, percent, times
from leanbeam.training.tuning.rescoring import normalised_cross_entropy

Row = dict[str, list[Any]]
OURS_AND_PAPER = "ms", "Accuracy", "Paper: s", "Paper: accuracy"


class Results:
    def __init__(self, text: Path, work: Path) -> None:
        self.lengths = [len(words) for words in read_transcripts(text).values()]
        self.sphinx, self.ctc, self.costs = (
            json.loads((work / f"{name}.json").read_text()) for name in ("sphinx", "ctc", "growth")
        )
        self.sure = {"en-us": self.sphinx["sure"], "wav2vec2": self.ctc["sure"]}

    def wer(self, row: Row) -> float:
        return float(sum(row["errors"]) / sum(self.lengths))

    def point(self, options: dict[str, Any]) -> tuple[float, float]:
        row = self.sphinx[settings.name(options)]
        return 1000 * float(np.mean(row["seconds"])), 100 * (1 - self.wer(row))

    def beside(self, options: dict[str, Any], *paper: float) -> list[str]:
        milliseconds, accuracy = self.point(options)
        return [f"{milliseconds:.1f}", *(f"{figure:.2f}" for figure in (accuracy, *paper))]

    def gains(self) -> str:
        rows = [("First pass", "WER", "Second pass", "Change, points", "Time")]
        for system, first, label, second, name in (
            (self.sphinx, "bigram", "en-us bigram", "best-path", "trigram, best path"),
            (self.sphinx, "bigram", "en-us bigram", "segmented", "trigram, segmented"),
            (self.sphinx, "trigram", "en-us trigram", "mbr", "minimum Bayes risk"),
            (self.ctc, "first", "wav2vec2, 4-gram", "mbr", "minimum Bayes risk"),
            (self.ctc, "first", "wav2vec2, 4-gram", "neural", "distilgpt2, N-best"),
        ):
            before, after = system[first], system[second]
            change = difference(after["errors"], before["errors"], self.lengths)
            time = f"{sum(after['seconds']) / sum(before['seconds']):.3g}"
            rows.append((label, percent(self.wer(before)), name, change, time))
        return markdown(rows)

    def lists(self) -> str:
        plain = self.sphinx["plain lists"]
        rows = [("Lists", "Oracle WER", "Size in words", "Paper: oracle WER")]
        for name, paper in (
            ("plain lists", "8.4%"),
            ("segmented lists", "7.3%"),
            ("lattice", "5.5%"),
        ):
            row = self.sphinx[name]
            size = percent(sum(row["words"]) / sum(plain["words"]), 1) if "words" in row else "–"
            rows.append((name, percent(self.wer(row)), size, paper))
        return markdown(rows)

    def table1(self) -> str:
        rows = [["Stack limit", "Envelope", *OURS_AND_PAPER]]
        for options, (_, *paper) in zip(settings.FIRST_ROWS, settings.TABLE_1, strict=True):
            envelope = "off" if options["envelope"] == math.inf else "on"
            rows.append([str(options["stack_limit"]), envelope, *self.beside(options, *paper)])
        return markdown(rows)

    def table2(self) -> str:
        rows = [["Free interval, ms", *OURS_AND_PAPER]]
        for options, paper in zip(settings.SECOND_ROWS, settings.TABLE_2, strict=True):
            rows.append([str(10 * options["free_frames"]), *self.beside(options, *paper)])
        return markdown(rows)

    def searches(self) -> str:
        """The page's columns of Table 3."""
        return markdown([[row[column] for column in (0, 1, 2, 4, 5)] for row in self._table3()])

    def table3(self) -> str:
        return markdown(self._table3())

    def _table3(self) -> list[list[str]]:
        first = f"{100 * (1 - self.wer(self.sphinx['rough'])):.2f}"
        ours = self.sphinx[settings.name(settings.TABLE_3["shortest-first"][0])]["errors"]
        rows = [["Search", *OURS_AND_PAPER, "Errors above shortest-first", "No result"]]
        rows.append(["first pass", "–", first, "–", "90.49", "–", "–"])
        for label, (options, *paper) in settings.TABLE_3.items():
            row = self.sphinx[settings.name(options)]
            more = "–" if row["errors"] == ours else difference(row["errors"], ours, self.lengths)
            rows.append([label, *self.beside(options, *paper), more, str(sum(row["lost"]))])
        return rows

    def confidences(self) -> str:
        rows = [("Graph", "Words right", "Mean confidence", "Normalised cross-entropy")]
        for name, row in self.sure.items():
            sure, right = np.array(row["confidence"]), np.array(row["right"])
            gain = f"{normalised_cross_entropy(sure, right):.2f}"
            rows.append((name, percent(right.mean(), 1), percent(sure.mean(), 1), gain))
        return markdown(rows)

    def growth(self) -> str:
        short = f"{self.costs['seconds']:.0f} s of speech"
        rows = [("Method", f"ms for {short}", "Ten times as long", "MB", "Ten times as long")]
        for name, ((seconds, size), (longer, larger)) in self.costs["costs"].items():
            time, memory = (f"{1000 * seconds:.0f}", times(longer / seconds)), times(larger / size)
            rows.append((name, *time, f"{size:.1f}", memory))
        return markdown(rows)

    def plot(self, path: Path) -> None:
        figure = Figure(figsize=(10.4, 4), layout="constrained")
        methods, reliability = figure.subplots(1, 2)
        for label, curve in settings.FIGURE_6.items():
            methods.plot(*zip(*map(self.point, curve), strict=True), marker="o", label=label)
        methods.set(xlabel="Second pass (ms an utterance)", ylabel="Word accuracy (%)")
        reliability.plot([0, 1], [0, 1], color="grey", linestyle=":")
        for label, row in self.sure.items():
            sure, right = np.array(row["confidence"]), np.array(row["right"])
            bins = (np.minimum(10 * sure, 9).astype(int) == n for n in range(10))
            points = [(sure[own].mean(), right[own].mean()) for own in bins if own.sum() >= 20]
            reliability.plot(*zip(*points, strict=True), marker="o", label=label)
        reliability.set(xlabel="Confidence", ylabel="Share of words that are right")
        for axes in (methods, reliability):
            axes.grid(alpha=0.3)
            axes.legend()
        figure.savefig(path, dpi=110)


if __name__ == "__main__":
    results, docs = Results(Path(sys.argv[1]), Path(sys.argv[2])), Path(sys.argv[3])
    names = "gains", "lists", "searches", "confidences", "table1", "table2", "table3", "growth"
    fill_page(docs / "results/rescoring.md", {name: getattr(results, name)() for name in names})
    results.plot(docs / "results/rescoring.png")
