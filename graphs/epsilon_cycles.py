"""Find a cycle of arcs without input that costs less than nothing: no search could leave it."""

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.openfst import Automaton

_ROUNDING = 1e-4


def check_epsilon_cycles(fst: Automaton) -> None:
    """Bellman-Ford from all states at once. It settles, or its parents come to form a cycle."""
    numbers = np.flatnonzero(fst.arcs["input"] == 0).astype(np.int32)
    if not (fst.arcs["cost"][numbers] < 0).any():
        return
    sources = np.searchsorted(fst.first_arc, numbers, "right").astype(np.int32) - 1
    targets = fst.arcs["target"][numbers]
    for _ in range(4):  # Most are on short chains, such as those that back off, and can go.
        entered = np.zeros(fst.num_states, bool)
        entered[targets] = True
        numbers, sources, targets = (x[entered[sources]] for x in (numbers, sources, targets))
    costs, ends = fst.arcs["cost"][numbers].astype(float), np.r_[sources, targets]
    states, ends = np.unique(ends, return_inverse=True)
    sources, targets = ends.reshape(2, -1).astype(np.int32)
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
