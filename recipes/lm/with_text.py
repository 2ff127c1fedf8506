"""Decode a set with en-us, without a text and with it. Weights other than the default are printed.

Usage: with_text.py TEXT SET_FOLDER PAGE [WEIGHT...]
"""

import sys
from pathlib import Path

from intervals import difference
from pages import fill_page

from leanbeam import Decoder
from leanbeam.decoder.graph_cache import cached_graph
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.pruning.weights import shipped_pruning
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.text import read_transcripts
from leanbeam.graphs.options import GraphOptions
from leanbeam.training.evaluation.report import markdown, percent
from leanbeam.training.evaluation.sweep import run_side_by_side, word_errors


def main(text: Path, speech: Path, page: Path, weights: list[float]) -> None:
    choices = {"Without": GraphOptions()}
    choices |= {f"Weight {w}": GraphOptions(text=text, text_weight=w) for w in weights}
    if not weights:
        choices["With `--text`"] = GraphOptions(text=text)
    graphs = [cached_graph("en-us", options) for options in choices.values()]
    decoders = [Decoder(graph, pruning=shipped_pruning(graph)) for graph in graphs]
    runs = run_side_by_side(decoders, open_corpus(speech / "audio"), 1, Progress(), "Decoding")

    said = read_transcripts(speech / "text")
    lengths = [len(words) for words in said.values()]
    errors = [[word_errors(said[key], run.words[key]) for key in said] for run in runs]
    rows = [("en-us", "Word errors", "Change, points")]
    for name, own in zip(choices, errors, strict=True):
        change = "–" if own is errors[0] else difference(own, errors[0], lengths)
        rows.append((name, percent(sum(own) / sum(lengths)), change))
    fill_page(page, {"weights" if weights else "text": markdown(rows)})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:4]), [*map(float, sys.argv[4:])])
