"""A lattice: the paths that a search found worth keeping."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from leanbeam.decoder import _core
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import OptionError, SearchError, core_errors
from leanbeam.formats.lattices import LatticeArrays


@dataclass(frozen=True)
class SearchTrace:
    """How close the search came to losing each lattice arc. Training needs nothing else."""

    graph_arc: IntArray
    """It gives the arrival node and the input symbol too."""
    mean_deficit: FloatArray
    """Arcs × 2, like those below: by costs alone, and with the acoustic look-ahead."""
    max_deficit: FloatArray
    active_count: IntArray
    """For each arc of the *graph*, the hypotheses that it held, summed over frames."""


@dataclass(frozen=True)
class Hypothesis:
    """One path through a lattice."""

    words: tuple[str, ...]
    cost: float
    graph_cost: float
    acoustic_cost: float
    """Unscaled."""
    arcs: IntArray = field(repr=False, compare=False)

    @property
    def text(self) -> str:
        return " ".join(self.words)


@dataclass(frozen=True, eq=False, repr=False)
class Lattice(LatticeArrays):
    """Acoustic costs are stored unscaled, and `acoustic_scale` weighs them wherever paths compete."""

    words: Sequence[str] | None = None
    """The text of each word number. Without it, a word's text is its number."""
    acoustic_scale: float = 1.0
    trace: SearchTrace | None = None

    def __repr__(self) -> str:
        return f"<Lattice of {len(self.final_cost):,} nodes and {len(self.source):,} arcs>"

    def posteriors(self, scale: float = 1.0) -> FloatArray:
        """For each arc, the probability that the path runs through it, by forward-backward.

        `scale` multiplies every cost; below 1 it spreads the probability over more paths.
        """
        if not 0 < scale < np.inf:
            raise OptionError(f"scale must be positive, got {scale}")
        with core_errors(SearchError):
            paths = self._paths(scale)
            before, after = paths.forward(sum=True), paths.backward(sum=True)
        through = before[self.source] + scale * self._costs() + after[self.target]
        return np.asarray(np.exp(after[0] - through))

    def best_path(self) -> Hypothesis:
        return self.nbest(1)[0]

    def nbest(self, count: int) -> list[Hypothesis]:
        """The best path of each of the `count` best word sequences, best first."""
        if count < 1:
            raise OptionError(f"count must be at least 1, got {count}")
        with core_errors(SearchError):
            found = self._paths().nbest(self.word, count)
        return [self._hypothesis(arcs, end) for arcs, end in found]

    def _costs(self) -> FloatArray:
        return self.graph_cost + self.acoustic_scale * self.acoustic_cost.astype(np.float64)

    def _paths(self, scale: float = 1.0) -> _core.LatticePaths:
        final_cost = scale * self.final_cost.astype(np.float64)
        return _core.LatticePaths(self.source, self.target, scale * self._costs(), final_cost)

    def _hypothesis(self, arcs: IntArray, end: int) -> Hypothesis:
        graph_cost = float(self.graph_cost[arcs].sum(dtype=np.float64) + self.final_cost[end])
        acoustic_cost = float(self.acoustic_cost[arcs].sum(dtype=np.float64))
        numbers = filter(None, self.word[arcs].tolist())
        words = tuple(self.words[word] if self.words else str(word) for word in numbers)
        cost = graph_cost + self.acoustic_scale * acoustic_cost
        return Hypothesis(words, cost, graph_cost, acoustic_cost, arcs)
