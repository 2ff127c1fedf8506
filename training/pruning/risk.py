"""Weighted tables of hypotheses: those that it is a risk to lose, and those that are work."""

from typing import NamedTuple

import numpy as np

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.lattice.trace import Hypotheses
from leanbeam.formats.arrays import FloatArray, IntArray

RISKS = ("arc", "frame")
_MOST_ROWS = 1 << 20


class Table(NamedTuple):
    """Hypotheses as one kind of search sees them, each with a weight."""

    graph_arc: IntArray
    deficit: FloatArray
    crowd: FloatArray
    rivalry: FloatArray
    weight: FloatArray

    def take(self, rows: IntArray) -> "Table":
        return Table._make(column[rows] for column in self)


def _table(rows: Hypotheses, ahead: bool, weight: FloatArray) -> Table:
    deficit, crowd = rows.deficit[:, int(ahead)], rows.crowd[:, int(ahead)]
    columns = (np.asarray(c, np.float32) for c in (deficit, crowd, rows.rivalry, weight))
    return Table(rows.graph_arc, *columns)


def risk_rows(lattice: Lattice, posteriors: FloatArray, risk: str, ahead: bool) -> Table:
    """Arc-averaged risk (Hori et al. 2010, eq. 15) counts an arc's worst frame; frame-averaged
    (eq. 7), each.

    An arc without input can be pruned too, so it counts as a frame, or fitting would close it.
    """
    trace = lattice.trace
    assert trace is not None
    if risk == "arc":
        return _table(trace.passages, ahead, posteriors)
    means = trace.passages._replace(deficit=trace.mean_deficit)
    return _table(means, ahead, posteriors * np.maximum(lattice.duration, 1))


def work_rows(lattice: Lattice, ahead: bool) -> Table:
    assert lattice.trace is not None
    return _table(lattice.trace.active, ahead, lattice.trace.stands_for.astype(np.float32))


class TableSum:
    """Joins tables in bounded memory, by priority sampling (Duffield, Lund and Thorup 2007).

    Heavy rows are kept as they are. A light one survives by chance, and then stands for others.
    """

    def __init__(self, most_rows: int = _MOST_ROWS) -> None:
        self._most_rows, self._random = most_rows, np.random.default_rng(0)
        self._parts = [Table(np.zeros(0, np.int32), *np.zeros((4, 0), np.float32))]
        self._priorities = [np.zeros(0)]
        self._rows, self._threshold = 0, 0.0

    def add(self, rows: Table) -> None:
        priority = rows.weight / (1 - self._random.random(len(rows.weight)))
        kept = np.flatnonzero(priority > self._threshold)
        self._parts.append(rows.take(kept))
        self._priorities.append(priority[kept])
        self._rows += len(kept)
        if self._rows > 1.5 * self._most_rows:
            self._thin()

    def table(self) -> Table:
        self._thin()
        (rows,) = self._parts
        order = np.argsort(rows.graph_arc, kind="stable")  # Offsets are then read in order.
        rows = rows._replace(weight=np.maximum(rows.weight, np.float32(self._threshold)))
        return rows._replace(graph_arc=rows.graph_arc.astype(np.intp)).take(order)

    def _thin(self) -> None:
        priority = np.concatenate(self._priorities)
        if (excess := len(priority) - self._most_rows) > 0:
            self._threshold = float(np.partition(priority, excess - 1)[excess - 1])
        kept = priority > self._threshold
        self._parts = [Table(*(np.concatenate(c)[kept] for c in zip(*self._parts, strict=True)))]
        self._priorities, self._rows = [priority[kept]], int(kept.sum())


def sigmoid(x: FloatArray) -> FloatArray:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * x))


def share_beyond(table: Table, margins: FloatArray, beam: float) -> float:
    return float(table.weight[margins > beam].sum() / table.weight.sum())


def beam_losing(table: Table, margins: FloatArray, share: float) -> float:
    """The narrowest beam, in steps of 0.05, that loses no more than `share` of the weight."""
    steps = np.ceil(margins.clip(0, 1000) * 20).astype(int)
    by_step = np.bincount(steps, table.weight)
    lost = 1 - np.cumsum(by_step) / by_step.sum()
    return max(int(np.argmax(lost <= share + 1e-7)), 5) / 20
