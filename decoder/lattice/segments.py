"""Segmented N-best lists (Ravishankar, "Some results on search complexity vs accuracy")."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.lattice import algebra, posteriors, word_arcs
from leanbeam.decoder.lattice.base import BaseLattice
from leanbeam.formats.arrays import IntArray

# Chosen for en-us on the tune set.
MOST_CROSSING = 0.05
"""A time is an articulation point if words that run across it have less than this probability."""
SLACK_FRAMES = 3
"""A word that starts or ends this near to a time does not run across it."""


@dataclass(frozen=True)
class Segment:
    start: float
    """Seconds."""
    end: float
    hypotheses: list[tuple[str, float]]
    """Distinct texts, best first, each with the cost of the best whole path through it."""


class Start(NamedTuple):
    node: int
    cost: float
    tag: int
    """Lists keep paths from starts with different tags apart."""


class Passage(NamedTuple):
    """A way through one segment."""

    start: int
    """Its place among the starts."""
    arcs: IntArray
    end_node: int
    total: float
    """With the cost of the start, and the least from the end on."""


class Segments:
    """An arc of a word lattice belongs to the segment that holds its middle, so none is lost."""

    def __init__(self, lattice: BaseLattice, *, whole: bool = False) -> None:
        self.lattice, self.costs = lattice, lattice.costs()
        paths = algebra.paths_of(lattice, self.costs)
        self.before, self.after = paths.forward(sum=False), paths.backward(sum=False)
        times = word_arcs.word_frames(lattice)
        self.cuts = np.zeros(0, int) if whole else self._articulation_points(times)
        segment = np.searchsorted(self.cuts, times.mean(axis=1), "right")
        order = np.argsort(segment, kind="stable")
        self.arcs = np.split(order, np.searchsorted(segment[order], np.arange(len(self.cuts)) + 1))
        self._last_segment = np.where(np.isfinite(lattice.final_cost), len(self.arcs), 0)
        np.maximum.at(self._last_segment, lattice.source, segment)

    def _articulation_points(self, times: IntArray) -> IntArray:
        lattice = self.lattice
        first, end = times[:, 0] + SLACK_FRAMES + 1, times[:, 1] - SLACK_FRAMES
        weight = posteriors.of_arcs(lattice) * (lattice.word != 0) * (first < end)
        size = times.max(initial=0) + SLACK_FRAMES + 2
        steps = np.bincount(first, weight, size) - np.bincount(end.clip(min=0), weight, size)
        ((best, _),) = algebra.paths_of(lattice, self.costs).nbest(lattice.word, 1)
        said = times[best[lattice.word[best] != 0]]
        between = np.unique((said[:-1, 1] + said[1:, 0]) // 2)
        return np.asarray(between[(np.cumsum(steps)[between] < MOST_CROSSING) & (between > 0)])

    def end_nodes(self, number: int, starts: IntArray) -> IntArray:
        nodes = np.union1d(starts, self.lattice.target[self.arcs[number]])
        return np.asarray(nodes[self._last_segment[nodes] > number])

    def nbest(
        self, number: int, starts: Sequence[Start], count: int, *, by_end: bool
    ) -> Iterator[Passage]:
        """The best ways with distinct words; `by_end` tells those to different nodes apart too."""
        lattice, arcs = self.lattice, self.arcs[number]
        firsts, costs, tags = map(np.array, zip(*starts, strict=True))
        ends = self.end_nodes(number, firsts)
        source, target = lattice.source[arcs], lattice.target[arcs]
        nodes = np.unique(np.concatenate([[-1], firsts, source, target, [len(self.after)]]))
        final_cost = np.append(np.full(len(nodes) - 1, np.inf), 0)
        columns = (
            np.searchsorted(nodes, np.concatenate([np.full_like(firsts, -1), source, ends])),
            np.searchsorted(nodes, np.concatenate([firsts, target, np.full_like(ends, nodes[-1])])),
            np.concatenate([-1 - tags, lattice.word[arcs], (-1 - ends) * by_end]),
        )
        source, target, words = (column.astype(np.int32) for column in columns)
        cost = np.concatenate([costs, self.costs[arcs], self.after[ends]])
        paths = _core.LatticePaths(source, target, cost, final_cost)
        for way, _ in paths.nbest(words, min(count, algebra.MOST_PATHS)):
            end = int(nodes[source[way[-1]]])
            yield Passage(int(way[0]), arcs[way[1:-1] - len(firsts)], end, float(cost[way].sum()))

    def lists(self, count: int) -> Iterator[Segment]:
        lattice, nodes = self.lattice, np.zeros(1, int)
        frames = [0, *self.cuts.tolist(), int(word_arcs.node_frames(lattice)[-1])]
        seconds = [word_arcs.reader_of(lattice).seconds(frame) for frame in frames]
        for number in range(len(self.arcs)):
            starts = [Start(node, self.before[node], 0) for node in nodes]
            listed = [
                (" ".join(map(lattice.text_of, filter(None, lattice.word[way.arcs]))), way.total)
                for way in self.nbest(number, starts, count, by_end=False)
            ]
            yield Segment(seconds[number], seconds[number + 1], listed)
            nodes = self.end_nodes(number, nodes)
