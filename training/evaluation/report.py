"""A sweep as a table and as a plot."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from leanbeam.formats.errors import Error
from leanbeam.formats.io.files import replacing
from leanbeam.training.evaluation.curves import Curve, search_error_reduction, speed_up
from leanbeam.training.evaluation.sweep import Run, error_rate

PLAIN = "plain"


@dataclass(frozen=True)
class Point:
    """One setting's place on its method's curve. Rates are fractions."""

    method: str
    beam: float
    real_time: float
    """CPU seconds of search for each second of speech."""
    mean_active: float
    disagreement: float
    """Word error rate against the widest search."""
    wer: float | None
    speed_up: float | None = None
    fewer_active: float | None = None
    error_reduction: float | None = None

    @property
    def error(self) -> float:
        return self.disagreement if self.wer is None else self.wer


def measure(
    method: str,
    beam: float,
    run: Run,
    widest: Run,
    references: Mapping[str, Sequence[str]] | None,
    frame_shift: float,
) -> Point:
    return Point(
        method,
        beam,
        run.search_seconds / (max(run.frames, 1) * frame_shift),
        run.mean_active,
        error_rate(widest.words, run.words),
        error_rate(references, run.words) if references else None,
    )


def compare_with_plain(points: Sequence[Point]) -> list[Point]:
    """Add what each other point gains over the plain beam's curve, at equal errors or time."""
    plain = [point for point in points if point.method == PLAIN]
    by_time: Curve = [(point.real_time, point.error) for point in plain]
    by_active: Curve = [(point.mean_active, point.error) for point in plain]
    floor = max(plain, key=lambda point: point.beam).error
    return [
        point
        if point.method == PLAIN
        else replace(
            point,
            speed_up=speed_up(by_time, point.real_time, point.error),
            fewer_active=speed_up(by_active, point.mean_active, point.error),
            error_reduction=search_error_reduction(by_time, floor, point.real_time, point.error),
        )
        for point in points
    ]


def percent(rate: float | None, digits: int = 2) -> str:
    return "–" if rate is None else f"{100 * rate:z.{digits}f}%"


def times(ratio: float | None) -> str:
    return "–" if ratio is None else f"{ratio:.2f}×"


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its heading, aligned so that it reads well as it is."""
    cells = [[" ".join(cell.replace("|", "\\|").split()) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join("| " + " | ".join(map(str.ljust, row, widths)) + " |\n" for row in cells)


def table(points: Sequence[Point]) -> str:
    columns = {
        "Pruning": [re.sub(r"[][<&*`$\\]", r"\\\g<0>", point.method) for point in points],
        "Beam": [f"{point.beam:g}" for point in points],
        "WER": [percent(point.wer) for point in points],
        "vs widest": [percent(point.disagreement) for point in points],
        "Time ×RT": [f"{point.real_time:.4f}" for point in points],
        "Active": [f"{point.mean_active:.0f}" for point in points],
        "Speed-up": [times(point.speed_up) for point in points],
        "Fewer active": [times(point.fewer_active) for point in points],
        "Search errors cut": [percent(point.error_reduction, 0) for point in points],
    }
    shown = [(name, *cells) for name, cells in columns.items() if set(cells) != {"–"}]
    return markdown(list(zip(*shown, strict=True)))


def plot(points: Sequence[Point], path: Path) -> None:
    """Errors against search time: one panel against the transcripts, if any, one without."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise Error("the plot needs matplotlib: install leanbeam with its [plot] extra") from None
    panels = {"wer": "Word errors (%)", "disagreement": "Words that differ from the widest (%)"}
    if points[0].wer is None:
        del panels["wer"]
    figure = Figure(figsize=(5.2 * len(panels), 4.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        methods = list(dict.fromkeys(point.method for point in points))
        lines = []
        for method in methods:
            own = sorted(
                (p.real_time, 100 * getattr(p, name)) for p in points if p.method == method
            )
            style = {"color": "black"} if method == PLAIN else {}
            lines += axes.semilogx(*zip(*own, strict=True), marker="o", markersize=4, **style)
        axes.set(xlabel="Search time (× real time)", ylabel=panels[name])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3, which="both")
    labels = [method.replace("$", r"\$") for method in methods]
    figure.legend(lines, labels, loc="outside upper center", ncols=2 * len(panels), frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    with replacing(path) as stream:
        stream.write(image.getvalue())
