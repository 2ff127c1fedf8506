"""Fill in the tables and the plot of docs/results/ctc.md.

Usage: write_results.py DATA WORK DOCS
"""

import json
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

import hotwords
import numpy as np
from intervals import difference
from matplotlib.figure import Figure
from pages import fill_page

from leanbeam import Decoder
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.tokens import read_tokens
from leanbeam.training.evaluation.curves import speed_up
from leanbeam.training.evaluation.report import markdown, percent, times
from leanbeam.training.evaluation.sweep import word_errors

Run = dict[str, Any]
PEERS = ("flashlight", "pyctcdecode")
BEAMS = ("beam", "token_min", "pruning")


class Results:
    def __init__(self, data: Path, work: Path) -> None:
        speech = data / "librispeech"
        self.work, self.tokens = work, read_tokens(speech / "vocab.json")
        self.said = read_transcripts(speech / "eval" / "text")
        self.lengths = [len(words) for words in self.said.values()]
        with np.load(speech / "eval" / "wav2vec2.npz") as stored:
            self.scores = {key: stored[key].astype(np.float32) for key in self.said}
        self.frames = sum(map(len, self.scores.values()))
        self.runs: list[Run] = json.loads((work / "eval.json").read_text())
        self.decoder = Decoder(work / "graph")

    def of(self, method: str) -> list[Run]:
        return [run for run in self.runs if run["method"] == method]

    def wer(self, errors: list[int]) -> float:
        return sum(errors) / sum(self.lengths)

    def microseconds(self, run: Run) -> float:
        return float(1e6 * run["seconds"] / self.frames)

    def cheapest(self, method: str, errors: int) -> Run:
        """Of the measured settings that make no more errors."""
        reaching = (run for run in self.of(method) if sum(run["errors"]) <= errors)
        return min(reaching, key=lambda run: run["seconds"])

    def greedy(self) -> list[int]:
        def words(scores: Any) -> list[str]:
            text = "".join(self.tokens[t] for t, _ in groupby(scores.argmax(1)) if t)
            return text.replace("|", " ").split()

        return [word_errors(self.said[key], words(self.scores[key])) for key in self.said]

    def headline(self) -> str:
        (ours,), greedy = self.of("defaults"), self.greedy()

        def row(name: str, errors: list[int], run: Run | None) -> list[str]:
            more = difference(errors, ours["errors"], self.lengths) if run is not ours else "–"
            time = f"{self.microseconds(run):.1f}" if run else "–"
            return [name, percent(self.wer(errors)), more, time]

        rows = [[*row("greedy", greedy, None), "–", "–", "–"]]
        for name, method in (*zip(PEERS, PEERS, strict=True), ("leanbeam's defaults", "defaults")):
            first = self.of(method)[0]
            best = self.cheapest(method, min(sum(run["errors"]) for run in self.of(method)))
            rival = self.cheapest("leanbeam", sum(best["errors"])) if method in PEERS else None
            ratio = times(rival and best["seconds"] / rival["seconds"])
            loading = f"{first['megabytes']:.0f}", f"{first['load_seconds']:.2f}"
            rows.append([*row(name, best["errors"], best), ratio, *loading])
        heading = (
            "Decoder",
            "WER",
            "Points above ours",
            "µs a frame",
            "Our speed-up",
            "MB",
            "Load, s",
        )
        return markdown([heading, *rows])

    def settings(self) -> str:
        rows = [("Decoder", "Beams", "WER", "µs a frame", "Our speed-up")]
        for run in (run for name in ("leanbeam", *PEERS) for run in self.of(name)):
            rival = (
                self.cheapest("leanbeam", sum(run["errors"])) if run["method"] in PEERS else None
            )
            beams = [f"{v:g}" for k, v in run["settings"].items() if any(b in k for b in BEAMS)]
            figures = percent(self.wer(run["errors"])), f"{self.microseconds(run):.2f}"
            ratio = times(rival and run["seconds"] / rival["seconds"])
            rows.append((run["method"], ", ".join(beams), *figures, ratio))
        return markdown(rows)

    def learned(self) -> str:
        plain = [(run["seconds"], self.wer(run["errors"])) for run in self.of("plain")]
        rows = [("Pruning", "Beam", "WER", "µs a frame", "Active", "Speed-up")]
        for run in self.of("plain") + self.of("learned"):
            weights, wer = run["settings"].get("pruning"), self.wer(run["errors"])
            options = run["settings"] | {"pruning": weights and self.work / weights}
            decoder = Decoder(self.decoder.graph, **options)
            results = decoder.decode_batch(list(self.scores.values()))
            active = sum(result.mean_active * result.frames for result in results) / self.frames
            gain = speed_up(plain, run["seconds"], wer) if weights else None
            figures = percent(wer), f"{self.microseconds(run):.2f}", f"{active:.1f}", times(gain)
            rows.append((run["method"], f"{decoder.options.beam:g}", *figures))
        return markdown(rows)

    def hotwords(self) -> str:
        rows = [("Hotwords", "Rare words", "Missed", "Other errors", "ms an utterance")]
        for used in (False, True):
            *counts, seconds = hotwords.count(self.decoder, self.scores, self.said, None, used)
            time = f"{1000 * seconds / len(self.said):.1f}"
            rows.append(("given" if used else "none", *map(str, counts), time))
        return markdown(rows)

    def others(self) -> str:
        build = json.loads((self.work / "build.json").read_text())
        rng, same = np.random.default_rng(0), 0
        for scores in self.scores.values():
            self.decoder.begin()
            cuts = np.cumsum(rng.geometric(rng.choice([1, 0.2, 0.02]), len(scores)))
            for chunk in np.split(scores, cuts[cuts < len(scores)]):
                self.decoder.advance(chunk)
            same += self.decoder.finish() == self.decoder.decode(scores)
        return markdown(
            [
                ("Measure", "Result"),
                ("The graph", self.decoder.graph.summary),
                ("Building it", f"{build['seconds']:.0f} s, {build['megabytes']:.0f} MB"),
                ("Streams in random chunks that equal one call", f"{same} of {len(self.scores)}"),
            ]
        )

    def plot(self, path: Path) -> None:
        figure = Figure(figsize=(6, 4), layout="constrained")
        axes = figure.subplots()
        for name in ("leanbeam", *PEERS):
            points = sorted(
                (self.microseconds(r), 100 * self.wer(r["errors"])) for r in self.of(name)
            )
            front = [p for n, p in enumerate(points) if all(p[1] < q[1] for q in points[:n])]
            (line,) = axes.semilogx(*zip(*front, strict=True), label=name)
            axes.plot(*zip(*points, strict=True), "o", markersize=3, color=line.get_color())
        greedy = 100 * self.wer(self.greedy())
        axes.axhline(greedy, color="grey", linestyle=":", label="greedy")
        axes.set(
            xlabel="CPU time (µs a frame)", ylabel="Word errors (%)", ylim=(None, greedy + 0.5)
        )
        axes.set_ylim(bottom=100 * min(self.wer(run["errors"]) for run in self.runs) - 0.15)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3, which="both")
        axes.legend(loc="upper right")
        figure.savefig(path, dpi=110)


if __name__ == "__main__":
    results, docs = Results(Path(sys.argv[1]), Path(sys.argv[2])), Path(sys.argv[3])
    names = "headline", "settings", "learned", "hotwords", "others"
    fill_page(docs / "results/ctc.md", {name: getattr(results, name)() for name in names})
    results.plot(docs / "results/ctc.png")
