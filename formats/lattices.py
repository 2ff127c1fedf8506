"""A lattice as plain arrays, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False, repr=False)
class LatticeArrays:
    """An acyclic graph from node 0, as one array for each field of its arcs."""

    source: IntArray
    target: IntArray
    word: IntArray
    """0 is no word."""
    graph_cost: FloatArray
    acoustic_cost: FloatArray
    duration: IntArray
    """Frames."""
    alignment: IntArray
    """A label for each frame of each arc, one arc after another."""
    final_cost: FloatArray
    """For each *node*: a graph cost, infinite where no path ends."""

    def frames_of(self, arcs: IntArray) -> IntArray:
        """The positions in `alignment` of these arcs' frames."""
        ends, lengths = np.cumsum(self.duration)[arcs], self.duration[arcs]
        return np.asarray(np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum()))


class LatticeBuilder:
    """Collects the states of a file whose final weights have an acoustic cost and frames too.

    Each of those becomes an arc into one added end node, so that algorithms know only arcs.
    """

    _END = -1

    def __init__(self) -> None:
        self._arcs: list[tuple[int, int, int, int]] = []
        self._costs: list[tuple[float, float]] = []
        self._alignment: list[int] = []

    def arc(
        self, source: int, target: int, word: int, costs: tuple[float, float], labels: Sequence[int]
    ) -> None:
        if min(source, target, word) < 0:
            raise ValueError
        self._add(source, target, word, costs, labels)

    def final(self, state: int, costs: tuple[float, float], labels: Sequence[int]) -> None:
        if state < 0:
            raise ValueError
        if costs[0] != np.inf:
            self._add(state, self._END, 0, costs, labels)

    def _add(
        self, source: int, target: int, word: int, costs: tuple[float, float], labels: Sequence[int]
    ) -> None:
        self._arcs.append((source, target, word, len(labels)))
        self._costs.append(costs)
        self._alignment.extend(labels)

    def build(self, start: int, states: int | None = None) -> LatticeArrays:
        """Without a count of `states`, they are those that are mentioned."""
        arcs = np.array(self._arcs, np.int32).reshape(-1, 4)
        nodes, is_end = arcs[:, :2], arcs[:, 1] == self._END
        if states is None:
            mentioned = np.unique(nodes[nodes != self._END])
            nodes[:] = np.searchsorted(mentioned, nodes)
            start, states = int(np.searchsorted(mentioned, start)), len(mentioned)
        if len(arcs) and not (0 <= start < states and nodes.max() < states):
            raise ValueError
        nodes[:] = np.where(nodes == start, 0, np.where(nodes == 0, start, nodes))
        nodes[is_end, 1] = states
        final_cost = np.full(states + 1 if states else 0, np.inf, np.float32)
        final_cost[-1:] = 0
        source, target, word, duration = np.ascontiguousarray(arcs.T)
        with np.errstate(over="ignore"):
            graph, acoustic = np.array(self._costs, np.float32).reshape(-1, 2).T.copy()
        alignment = np.array(self._alignment, np.int32)
        if alignment.min(initial=0) < 0:
            raise ValueError
        return LatticeArrays(source, target, word, graph, acoustic, duration, alignment, final_cost)
