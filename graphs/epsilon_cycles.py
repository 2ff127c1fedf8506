"""Find a cycle of arcs without input that costs less than nothing: no search could leave it."""

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.openfst import Automaton

_ROUNDING = 1e-4


def check_epsilon_cycles(fst: Automaton) -> None:
    """Bellman-Ford from all states at once. It settles, or its parents come to form a cycle."""
    numbers = np.flatnonzero(fst.arcs["input"] == 0)
    costs = fst.arcs["cost"][numbers].astype(float)
    if not (costs < 0).any():
        return
    ends = np.r_[np.searchsorted(fst.first_arc, numbers, "right") - 1, fst.arcs["target"][numbers]]
    states, ends = np.unique(ends, return_inverse=True)
    sources, targets = ends.reshape(2, -1)
    cheapest, parent = np.zeros(len(states)), np.arange(len(states))
    while True:
        for _ in range(16):
            arrival = cheapest[sources] + costs
            better = np.flatnonzero(arrival < cheapest[targets] - _ROUNDING)
            if not better.size:
                return
            np.minimum.at(cheapest, targets[better], arrival[better])
            best = better[arrival[better] == cheapest[targets[better]]]
            parent[targets[best]] = sources[best]
        oldest = _oldest_ancestors(parent)
        if (on_cycle := oldest[cheapest[oldest] < 0]).size:  # A true root was never lowered.
            raise FileError(f"state {states[on_cycle[0]]} is on an epsilon cycle of negative cost")


def _oldest_ancestors(parent: IntArray) -> IntArray:
    for _ in range(len(parent).bit_length()):
        parent = parent[parent]
    return parent
