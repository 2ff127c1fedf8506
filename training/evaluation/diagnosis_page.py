"""Diagnoses as one HTML page that needs no other file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leanbeam.training.evaluation.diagnosis import Cause, Diagnosis, Pair
from leanbeam.training.evaluation.report import percent

_CLASSES = {Cause.SEARCH: "search", Cause.MODEL: "model", Cause.LEXICON: "lexicon", None: "right"}
_STRIP_POINTS = 300


class CurvePoint(NamedTuple):
    beam: float
    real_time: float
    wer: float


def count_causes(diagnoses: Mapping[str, Diagnosis]) -> Counter[Cause | None]:
    return Counter(pair.cause for each in diagnoses.values() for pair in each.pairs)


def verdict(diagnoses: Mapping[str, Diagnosis], beam: float, wide_beam: float) -> str:
    causes = count_causes(diagnoses)
    words = max(sum(bool(pair.said) for each in diagnoses.values() for pair in each.pairs), 1)
    errors = sum(causes[cause] for cause in Cause)
    wide_errors = sum(each.wide_errors for each in diagnoses.values())
    search, model, lexicon = (f"{causes[cause]:,}" for cause in Cause)
    return (
        f"Word errors are {percent(errors / words, 1)} at beam {beam:g}, and "
        f"{percent(wide_errors / words, 1)} at beam {wide_beam:g}. Search errors: {search}. "
        f"Model errors: {model}. Words outside the lexicon: {lexicon}."
    )


def page(
    title: str,
    diagnoses: Mapping[str, Diagnosis],
    curve: Sequence[CurvePoint],
    beam: float,
    frame_shift: float,
    note: str = "",
) -> str:
    template = Template(Path(__file__).with_name("diagnosis.html").read_text("utf-8"))
    most = max(float(each.active.max(initial=2)) for each in diagnoses.values())
    return template.substitute(
        title=escape(title),
        verdict=escape(f"{verdict(diagnoses, beam, curve[-1].beam)} {note}".strip()),
        curve=_curve(curve, beam),
        most=f"{most:,.0f}",
        rows="\n".join(_row(key, each, most, frame_shift) for key, each in diagnoses.items()),
    )


def _curve(curve: Sequence[CurvePoint], own_beam: float) -> str:
    def spread(values: NDArray[Any], low: float, high: float) -> NDArray[Any]:
        return np.asarray(low + (high - low) * (values - values.min()) / (np.ptp(values) or 1))

    xs = spread(np.log([max(point.real_time, 1e-9) for point in curve]), 130, 580)
    ys = spread(np.array([point.wer for point in curve]), 170, 30)
    marks = "".join(
        f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{7 if point.beam == own_beam else 4}"/>'
        f'<text x="{x:.0f}" y="{y - 12:.0f}">{percent(point.wer, 1)}</text>'
        f'<text x="{x:.0f}" y="205">{point.beam:g}</text>'
        f'<text x="{x:.0f}" y="{222 + row % 2 * 14}">{point.real_time:.2g}</text>'
        for row, (point, x, y) in enumerate(zip(curve, xs, ys, strict=True))
    )
    return f'<polyline points="{_points(xs, ys)}"/>{marks}'


def _points(xs: NDArray[Any], ys: NDArray[Any]) -> str:
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(xs, ys, strict=True))


def _row(key: str, diagnosis: Diagnosis, most: float, frame_shift: float) -> str:
    causes = Counter(pair.cause for pair in diagnosis.pairs)
    counts = [sum(causes[cause] for cause in Cause), *(causes[cause] for cause in Cause)]
    losses = list(dict.fromkeys(pair.loss for pair in diagnosis.pairs if pair.loss))
    notes = "".join(
        f"<li>Frame {frame} ({frame * frame_shift:.2f} s): <code>{criterion}</code> dropped the "
        f"better path in {f'“<bdi>{escape(word)}</bdi>”' if word else 'a pause'}</li>"
        for frame, word, criterion in losses
    )
    strip = _strip(diagnosis.active, most, [loss.frame for loss in losses])
    return (
        f"<tr><th>{escape(key)}</th>{''.join(f'<td>{count}</td>' for count in counts)}"
        f"<td>{''.join(map(_pair, diagnosis.pairs))}{strip}<ul>{notes}</ul></td></tr>"
    )


def _pair(pair: Pair) -> str:
    said, heard = (
        escape(text) or "–" for text in (pair.said, pair.heard.text if pair.heard else "")
    )
    if not pair.cause:
        return f'<span class="right"><bdi>{heard}</bdi></span>'
    return (
        f'<span class="{_CLASSES[pair.cause]}" title="{pair.cause}">'
        f"<bdi>{said}</bdi><bdi>{heard}</bdi></span>"
    )


def _strip(active: NDArray[Any], most: float, lost_at: list[int]) -> str:
    """Hypotheses over time, on a logarithmic scale."""
    if not (frames := len(active)):
        return ""
    firsts = np.unique(np.linspace(0, frames - 1, _STRIP_POINTS).astype(int))
    ys = 40 - 40 * np.log(np.maximum.reduceat(active, firsts)) / np.log(most)
    lines = "".join(f'<path d="M{600 * frame / frames:.0f} 0v40"/>' for frame in lost_at)
    return (
        f'<svg class="strip" viewBox="0 0 600 40" preserveAspectRatio="none" role="img">'
        f"<title>Up to {active.max():,.0f} hypotheses in {frames} frames</title>"
        f'<polygon points="0,40 {_points(600 * firsts / frames, ys)} 600,40"/>{lines}</svg>'
    )
