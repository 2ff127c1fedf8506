"""Turn the races into the tables and the plot of docs/results/speed.md.

Usage: write_results.py WORK REFERENCE DOCS
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from intervals import difference
from matplotlib.figure import Figure
from pages import fill_page

from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.curves import effort_at
from leanbeam.training.evaluation.report import markdown, percent, times
from leanbeam.training.evaluation.sweep import word_errors

PAIRS = (
    ("leanbeam, lattices", "LatticeFasterDecoder"),
    ("leanbeam, lattices, learned", "LatticeFasterDecoder"),
    ("leanbeam", "FasterDecoder"),
    ("leanbeam, on the fly", "leanbeam"),
)


@dataclass
class Point:
    curve: str
    settings: dict[str, Any]
    real_time: float
    errors: list[int]
    wer: float
    start_up: float
    megabytes: float


def frontier(points: list[Point], curve: str) -> list[tuple[float, float]]:
    """The settings that no other of the same decoder beats in both time and errors."""
    kept: list[tuple[float, float]] = []
    for point in sorted((p.real_time, p.wer) for p in points if p.curve == curve):
        if not kept or point[1] < kept[-1][1]:
            kept.append(point)
    return kept


def equal_error_ratios(points: list[Point], ours: str, peer: str) -> str:
    """At five error rates, evenly spread over the range that both curves cover."""
    curves = frontier(points, peer), frontier(points, ours)
    low, high = max(c[-1][1] for c in curves), min(c[0][1] for c in curves)
    rates = np.linspace(low, high, 5).tolist()
    ratios = [(effort_at(curves[0], r) or 0) / (effort_at(curves[1], r) or 1) for r in rates]
    return (
        f"{times(float(np.median(ratios)))} ({times(min(ratios))} to {times(max(ratios))}), "
        f"from {percent(low, 1)} to {percent(high, 1)} errors"
    )


def headline(audio: list[Point], static: list[Point], lengths: list[int]) -> str:
    ours, peer = (
        next(p for p in audio if p.curve == name) for name in ("leanbeam", "pocketsphinx")
    )
    gap = difference(ours.errors, peer.errors, lengths)
    rows = [
        ("Ours", "Against", "Times as fast"),
        (
            "Audio to words, defaults",
            "pocketsphinx, defaults",
            f"{times(peer.real_time / ours.real_time)}; word errors {gap} points",
        ),
        ("Audio to words", "pocketsphinx", equal_error_ratios(audio, "leanbeam", "pocketsphinx")),
    ]
    return markdown(rows + [(*pair, equal_error_ratios(static, *pair)) for pair in PAIRS])


def table(points: list[Point]) -> str:
    rows, seen = [("Decoder", "Settings", "WER", "Time ×RT", "Start-up", "Peak MB")], set()
    for p in points:
        shown = {k: v for k, v in p.settings.items() if k in ("beam", "max_active", "maxhmmpf")}
        settings = ", ".join(f"{name} {value:g}" for name, value in shown.items()) or "defaults"
        loading = ("", "") if p.curve in seen else (f"{p.start_up:.1f} s", f"{p.megabytes:.0f}")
        rows.append((p.curve, settings, percent(p.wer), f"{p.real_time:.4f}", *loading))
        seen.add(p.curve)
    return markdown(rows)


def plot(panels: dict[str, list[Point]], path: Path) -> None:
    figure = Figure(figsize=(10.4, 4.8), layout="constrained")
    for axes, (title, points) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for curve in dict.fromkeys(point.curve for point in points):
            time, wer = np.transpose(frontier(points, curve))
            line = "-" if curve.startswith("leanbeam") else "--"
            axes.semilogx(time, 100 * wer, f"o{line}", markersize=4, label=curve)
        axes.set(title=title, xlabel="CPU time (× real time)", ylabel="Word errors (%)")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3, which="both")
        axes.legend(fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.15))
    figure.savefig(path, dpi=110)


def main(work: Path, reference: Path, docs: Path) -> None:
    said, files = read_transcripts(reference), sorted(work.glob("eval/wav/*"))
    duration = sum(soundfile.info(path).duration for path in files)
    lengths = [len(said[path.stem]) for path in files]

    def point(texts: dict[str, str], seconds: float, **about: Any) -> Point:
        errors = [word_errors(said[path.stem], texts[path.stem].split()) for path in files]
        wer = sum(errors) / sum(lengths)
        return Point(real_time=seconds / duration, errors=errors, wer=wer, **about)

    def read(name: str) -> Any:
        return json.loads((work / f"{name}.json").read_text())

    audio, static = ([point(**run) for run in read(name)] for name in ("audio", "static"))
    plot(
        {"From audio to words": audio, "One graph, from scores": static}, docs / "results/speed.png"
    )
    tables = {
        "headline": headline(audio, static, lengths),
        "audio": table(audio),
        "static": table(static),
        "scaling": markdown([("Measure", "Result"), *read("scaling")]),
    }
    fill_page(docs / "results/speed.md", tables)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
