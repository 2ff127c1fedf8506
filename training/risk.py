"""The risk of a search error (Hori, Watanabe and Nakamura 2010), as a sum over a sparse table."""

from dataclasses import dataclass

import numpy as np

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.arrays import FloatArray, IntArray

RISKS = ("arc", "frame")
_STEPS_PER_NAT = 4
_STEPS = 1 << 10
_ROWS_BEFORE_MERGING = 1 << 22


@dataclass(frozen=True)
class RiskTable:
    """How much of the posterior passed through which graph arc, at which deficit."""

    graph_arc: IntArray
    deficit: FloatArray
    weight: FloatArray


def risk_rows(lattice: Lattice, posteriors: FloatArray, risk: str, ahead: bool) -> RiskTable:
    """Arc-averaged risk (eq. 15) counts an arc's worst frame; frame-averaged (eq. 7), each.

    An arc without input can be pruned too, so it counts as a frame: with no weight, R₂ would
    close it.
    """
    trace = lattice.trace
    assert trace is not None
    if risk == "arc":
        return RiskTable(trace.graph_arc, trace.max_deficit[:, int(ahead)], posteriors)
    return RiskTable(
        trace.graph_arc,
        trace.mean_deficit[:, int(ahead)],
        posteriors * np.maximum(lattice.duration, 1),
    )


class RiskSum:
    """Adds up tables. Deficits are rounded to a quarter of a nat, so memory follows the graph and
    not the hours of audio."""

    def __init__(self) -> None:
        self._keys: list[IntArray] = [np.zeros(0, np.int64)]
        self._weights: list[FloatArray] = [np.zeros(0)]
        self._unmerged = 0

    def add(self, rows: RiskTable) -> None:
        used = rows.weight > 0
        steps = np.rint(rows.deficit[used] * _STEPS_PER_NAT).clip(0, _STEPS - 1).astype(np.int64)
        self._keys.append(rows.graph_arc[used].astype(np.int64) * _STEPS + steps)
        self._weights.append(rows.weight[used])
        self._unmerged += len(steps)
        if self._unmerged > _ROWS_BEFORE_MERGING:
            self._merge()

    def table(self) -> RiskTable:
        self._merge()
        arcs, steps = np.divmod(self._keys[0], _STEPS)
        deficit = (steps / _STEPS_PER_NAT).astype(np.float32)
        return RiskTable(arcs, deficit, self._weights[0].astype(np.float32))

    def _merge(self) -> None:
        keys, rows = np.unique(np.concatenate(self._keys), return_inverse=True)
        sums = np.bincount(rows, np.concatenate(self._weights)).astype(np.float64)
        self._keys, self._weights = [keys], [sums]
        self._unmerged = 0


def sigmoid(x: FloatArray) -> FloatArray:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * x))


def expected_risk(
    table: RiskTable, offsets: FloatArray, beam: float, slope: float
) -> tuple[float, FloatArray]:
    """The mean of σ(slope · (deficit − beam + offset)), and its gradient for each arc's offset."""
    risk = sigmoid(slope * (table.deficit - beam + offsets[table.graph_arc]))
    weighted, total = table.weight * risk, float(table.weight.sum())
    gradient = np.bincount(table.graph_arc, weighted * (1 - risk), len(offsets))
    return float(weighted.sum()) / total, gradient * (slope / total)


def share_lost(table: RiskTable, beam: float) -> float:
    """The risk with a step in place of the sigmoid, and no offsets."""
    return float(table.weight[table.deficit > beam].sum() / table.weight.sum())


def beam_losing(table: RiskTable, share: float) -> float:
    """The narrowest beam, in the table's steps, that loses no more than `share`."""
    by_step = np.bincount(np.rint(table.deficit * _STEPS_PER_NAT).astype(int), table.weight)
    lost = 1 - np.cumsum(by_step) / by_step.sum()
    return max(int(np.argmax(lost <= share + 1e-7)), 1) / _STEPS_PER_NAT
