"""How our own time changes with lattices, cores, length and the size of the language model.

Usage: scaling.py WORK
"""

import json
import os
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from leanbeam import Decoder, Graph, build_graph
from leanbeam.decoder.jobs.batch import decode_with_all
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.pruning.weights import SHIPPED
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.training.evaluation.sweep import Run, run_side_by_side

Rows = Iterator[tuple[str, str]]


def wall_seconds(commands: Sequence[Sequence[Any]], rounds: int) -> list[float]:
    """The median for each `leanbeam` command. They take turns."""

    def once(command: Sequence[Any]) -> float:
        start = time.perf_counter()
        subprocess.run(["leanbeam", *map(str, command)], check=True, capture_output=True)
        return time.perf_counter() - start

    times = [[once(command) for command in commands] for _ in range(rounds)]
    return list(map(statistics.median, zip(*times, strict=True)))


def each(run: Run) -> str:
    return f"{1e9 * run.search_seconds / run.evaluated:.0f} ns ({run.mean_active:.0f} active)"


def search(work: Path, graph: Graph) -> Rows:
    small = Graph.load(work / "on-the-fly")
    words, lexicon = set(small.words), SphinxModel.find("en-us").lexicon
    assert lexicon
    lines = lexicon.read_text().splitlines(keepends=True)
    (work / "lexicon").write_text("".join(x for x in lines if x.split()[0].split("(")[0] in words))
    large = build_graph(lexicon=work / "lexicon")
    decoders = [
        *(Decoder(graph, pruning=SHIPPED, lattice_beam=beam) for beam in (None, 8)),
        *(Decoder(graph, lattice_beam=beam) for beam in (None, 8)),
        *(Decoder(other, beam=9) for other in (small, large)),
    ]
    corpus = list(open_corpus(work / "eval/npy"))[::2]
    runs = run_side_by_side(decoders, corpus, 1, Progress(), "")
    ratios = [
        b.search_seconds / a.search_seconds for a, b in zip(runs[::2], runs[1::2], strict=True)
    ]
    yield "Search time for each hypothesis and frame: plain beam", each(runs[2])
    yield "… learned pruning, look-ahead included", each(runs[0])
    yield "Recording lattices 8 nats wide: plain beam", f"{ratios[1] - 1:+.0%}"
    yield "… learned pruning", f"{ratios[0] - 1:+.0%}"
    assert small.ngram and large.ngram
    growth = len(large.ngram.words) / len(small.ngram.words)
    yield (
        f"An LM {growth:.0f} times as large, at beam 9: time for each frame",
        f"{ratios[2]:.2f}×; {each(runs[4])} to {each(runs[5])}",
    )


def length(work: Path, graph: Graph) -> Rows:
    speech = np.concatenate([soundfile.read(p)[0] for p in sorted(work.glob("eval/wav/*"))[::10]])
    for name, copies in (("short", 1), ("long", 10)):
        soundfile.write(work / f"{name}.wav", np.tile(speech, copies), 16000)
    decoder = Decoder(graph, pruning=SHIPPED)

    def micros(name: str) -> np.ndarray:
        done = decode_with_all([decoder], *open_corpus(work / f"{name}.wav"))
        return 1e6 * np.array([done.score_seconds, *done.search_seconds]) / done.results[0].frames

    before, long, after = (
        [micros(n) for _ in range(k)] for n, k in (("short", 3), ("long", 1), ("short", 3))
    )
    short = np.mean(before + after, axis=0)
    yield "From audio, in each frame: scoring; search", f"{short[0]:.0f} µs; {short[1]:.0f} µs"
    minutes = 10 * len(speech) / 16000 / 60
    yield (
        f"Ten times the audio, {minutes:.0f} min: time for each frame",
        f"{long[0].sum() / short.sum():.2f}×",
    )


def commands(work: Path) -> Rows:
    for name, speech in (("many files", "eval/wav"), ("one long file", "long.wav")):
        decode = ["decode", "--pruning", SHIPPED, work / "graph", work / speech, "--jobs"]
        one, two = wall_seconds([[*decode, 1], [*decode, 2]], 2)
        yield f"`--jobs 2` by the clock, start-up included: {name}", f"{one / two:.2f}×"
    soundfile.write(work / "clip.wav", *soundfile.read(work / "short.wav", 3 * 16000))
    os.environ["LEANBEAM_CACHE"] = str(work / "cache")
    (seconds,) = wall_seconds([["transcribe", work / "clip.wav"]], 9)
    yield "`leanbeam transcribe` on a 3 s clip, with its graph cached", f"{seconds:.2f} s"


def memory() -> Rows:
    for name, size in (("the second-level cache", 1 << 18), ("main memory", 1 << 28)):
        source, target = np.ones((2, size), np.uint8)
        repeats = (1 << 29) // size
        seconds = timeit.timeit(lambda: np.copyto(target, source), number=repeats)  # noqa: B023
        yield (
            f"Bytes read or written in a nanosecond, in {name}",
            f"{2 * size * repeats / seconds / 1e9:.0f}",
        )


def main(work: Path) -> None:
    graph = Graph.load(work / "graph")
    rows = [*search(work, graph), *length(work, graph), *commands(work), *memory()]
    (work / "scaling.json").write_text(json.dumps(rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
