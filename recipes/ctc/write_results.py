"""Fill in the tables of docs/results/ctc.md.

Usage: write_results.py WORK DOCS
"""

import json
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from intervals import difference, resamples
from pages import fill_page
from small_lms import SIZES

from leanbeam import Decoder, Graph, build_graph
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.report import markdown, percent
from leanbeam.training.evaluation.sweep import word_errors

Run = dict[str, Any]
MODELS = ("wav2vec2", "zipformer")
PEERS = ("flashlight", "pyctcdecode")


class Results:
    """Of one model, on the eval set."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.tokens = folder, Graph.load(folder / "graph").ctc.names
        self.said = read_transcripts(folder.parent / "eval.text")
        self.lengths = [len(words) for words in self.said.values()]
        with np.load(folder / "eval.npz") as stored:
            self.scores = [stored[key] for key in self.said]
        self.runs: list[Run] = json.loads((folder / "eval.json").read_text())

    def wer(self, errors: list[int]) -> str:
        return percent(sum(errors) / sum(self.lengths))

    def microseconds(self, run: Run) -> str:
        return f"{1e6 * run['seconds'] / sum(map(len, self.scores)):.1f}"

    def cheapest(self, decoder: str, errors: float) -> Run:
        """Of the measured settings that make no more errors."""
        own = (run for run in self.runs if run["decoder"] == decoder)
        return min((run for run in own if sum(run["errors"]) <= errors), key=lambda r: r["seconds"])

    def count(self, texts: list[str]) -> list[int]:
        pairs = zip(self.said.values(), texts, strict=True)
        return [word_errors(said, text.split()) for said, text in pairs]

    def decoded(self, graph: Graph) -> list[int]:
        return self.count([result.text for result in Decoder(graph).decode_batch(self.scores)])

    def greedy(self) -> list[int]:
        texts = [
            name.replace("▁", " ").replace("|", " ") * (name[0] != "<") for name in self.tokens
        ]
        return self.count(["".join(texts[t] for t, _ in groupby(x.argmax(1))) for x in self.scores])

    def peer(self, name: str) -> list[str]:
        """It is timed at its cheapest setting that cannot be told from its best."""
        own = [run for run in self.runs if run["decoder"] == name]
        best = min(own, key=lambda run: sum(run["errors"]))
        weights = resamples(self.lengths)
        gaps = (weights @ np.subtract(run["errors"], best["errors"]) for run in own)
        alike = (run for run, gap in zip(own, gaps, strict=True) if np.percentile(gap, 2.5) <= 0)
        cheap = min(alike, key=lambda run: run["seconds"])
        ours = self.cheapest("leanbeam", sum(cheap["errors"]))
        return [
            name,
            self.wer(best["errors"]),
            difference(best["errors"], self.runs[0]["errors"], self.lengths),
            f"{self.microseconds(cheap)} at {self.wer(cheap['errors'])}",
            f"{cheap['seconds'] / ours['seconds']:.0f}×",
        ]

    def peers(self) -> list[list[str]]:
        ours = self.runs[0]
        first = ["leanbeam's defaults", self.wer(ours["errors"]), "–", self.microseconds(ours), "–"]
        return [[self.folder.name, *row] for row in (first, *map(self.peer, PEERS))]

    def sizes(self) -> list[str]:
        small = (self.folder.parent / f"bigram-{size}.arpa" for size in SIZES)
        errors = [self.decoded(build_graph(tokens=self.tokens, lm=lm)) for lm in (None, *small)]
        tuned = self.decoded(Graph.load(self.folder / "tuned"))
        columns = self.greedy(), *errors, self.runs[0]["errors"], tuned
        return [self.folder.name, *map(self.wer, columns)]


if __name__ == "__main__":
    work, docs = map(Path, sys.argv[1:])
    results = [Results(work / model) for model in MODELS]
    peers = ["Model", "Decoder", "Best WER", "Points above ours", "µs a frame", "Our speed-up"]
    sizes = ["Model", "Greedy", "No LM", *(f"{size:,}" for size in SIZES), "4-gram", "After `tune`"]
    tables = {
        "peers": [peers, *(row for each in results for row in each.peers())],
        "sizes": [sizes, *(each.sizes() for each in results)],
    }
    fill_page(docs / "results/ctc.md", {name: markdown(rows) for name, rows in tables.items()})
