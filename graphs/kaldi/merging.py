"""Make a graph smaller without changing its paths, their labels or their costs.

OpenFst's minimisation would do, but on millions of arcs it takes gigabytes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.openfst import Automaton

_GRID = 2.0**-13  # Costs that round to the same multiple of this count as the same.
_WORTH_ANOTHER_ROUND = 0.998


def merged(fst: Automaton) -> Automaton:
    """States with the same arcs become one, from the ends of words backwards. States that no arc
    enters go, and so do those that only hand paths on to another."""
    while True:
        before = fst.num_states
        fst = _without_relays(fst)
        _, first, alike = np.unique(_signatures(fst), return_index=True, return_inverse=True)
        fst = _redirected(fst, first[alike])
        if fst.num_states >= _WORTH_ANOTHER_ROUND * before:
            return fst


def _without_relays(fst: Automaton) -> Automaton:
    """Arcs pass over a state whose only way on takes no time, and has no word."""
    lone = np.flatnonzero((np.diff(fst.first_arc) == 1) & (fst.final_cost == np.inf))
    onward = fst.arcs[fst.first_arc[lone]]
    relays = (onward["input"] == 0) & (onward["word"] == 0)
    target, cost = np.arange(fst.num_states), np.zeros(fst.num_states, np.float32)
    target[lone[relays]], cost[lone[relays]] = onward["target"][relays], onward["cost"][relays]
    arcs = fst.arcs.copy()
    arcs["cost"] += cost[arcs["target"]]
    arcs["target"] = target[arcs["target"]]
    return Automaton(arcs, fst.first_arc, fst.final_cost, fst.start)


def _signatures(fst: Automaton) -> NDArray[np.uint64]:
    """A hash of each state's final cost and arcs, in any order. A self-loop leads to no state in
    particular. Among ten million states, two share one by chance once in 300,000 graphs."""
    arcs = fst.arcs
    target = np.where(arcs["target"] == fst.sources(), -1, arcs["target"])
    labels, onward = _pairs(arcs["input"], arcs["word"]), _pairs(_bits(arcs["cost"]), target)
    sums = np.zeros(len(arcs) + 1, np.uint64)
    np.cumsum(_scrambled(_scrambled(labels) + onward), out=sums[1:])
    return np.diff(sums[fst.first_arc]) + _scrambled(_bits(fst.final_cost).astype(np.uint64))


def _bits(costs: FloatArray) -> IntArray:
    return np.asarray(np.rint(costs / _GRID) + 0, np.float32).view(np.int32)  # The sum has no −0.


def _pairs(high: IntArray, low: IntArray) -> NDArray[np.uint64]:
    return np.column_stack([low, high]).view(np.uint64)[:, 0]


def _scrambled(numbers: NDArray[Any]) -> NDArray[np.uint64]:
    """The mixing function of SplitMix64."""
    mixed = numbers + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return np.asarray(mixed, np.uint64)


def _redirected(fst: Automaton, standing_for: IntArray) -> Automaton:
    """States keep their order, in which a word's states lie together in memory."""
    targets, start = standing_for[fst.arcs["target"]], standing_for[fst.start]
    kept = np.zeros(fst.num_states, bool)
    kept[targets] = kept[start] = True
    number = np.cumsum(kept, dtype=np.int32) - 1
    counts = np.diff(fst.first_arc)
    stays = np.repeat(kept, counts)
    arcs = fst.arcs[stays]
    arcs["target"] = number[targets[stays]]
    first_arc = np.r_[0, np.cumsum(counts[kept])].astype(np.int32)
    return Automaton(arcs, first_arc, fst.final_cost[kept], int(number[start]))
