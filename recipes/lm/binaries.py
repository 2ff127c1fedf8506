"""Build wav2vec2's graph from each form of one language model, and decode `eval` with each.

Usage: binaries.py LIBRISPEECH WORK PAGE ARPA BINARY...
"""

import json
import subprocess
import sys
from pathlib import Path

from pages import fill_page

from leanbeam import Decoder
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.report import markdown, percent, times
from leanbeam.training.evaluation.sweep import error_rate, run_side_by_side

MEASURE = Path(__file__).parents[1] / "measure.py"


def build(tokens: Path, lm: Path, graph: Path) -> list[str]:
    """Gives the seconds and the peak megabytes of the whole command."""
    usage = graph.with_suffix(".json")
    command = "leanbeam", "build-graph", "--tokens", tokens, "--lm", lm, graph
    subprocess.run([sys.executable, MEASURE, usage, *command], check=True)
    figures = json.loads(usage.read_text())
    return [f"{figures['seconds']:.1f}", f"{figures['megabytes']:.0f}"]


def main(speech: Path, work: Path, page: Path, *models: Path) -> None:
    names = ["ARPA", *(binary.stem for binary in models[1:])]
    costs = [
        build(speech / "vocab.json", lm, work / n) for n, lm in zip(names, models, strict=True)
    ]
    decoders = [Decoder(work / name) for name in names]
    corpus, said = open_corpus(speech / "eval/wav2vec2.npz"), read_transcripts(speech / "eval/text")
    runs = run_side_by_side(decoders, corpus, 1, Progress(), "Decoding")
    rows = [["`--lm`", "Build, s", "Peak MB", "Search time", "Word errors", "Same words"]]
    for name, cost, run in zip(names, costs, runs, strict=True):
        same = sum(run.words[key] == runs[0].words[key] for key in said)
        time, errors = run.search_seconds / runs[0].search_seconds, error_rate(said, run.words)
        rows.append([name, *cost, times(time), percent(errors), f"{same}/{len(said)}"])
    fill_page(page, {"binaries": markdown(rows)})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
