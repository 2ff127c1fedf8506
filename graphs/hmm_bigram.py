"""Which HMMs follow which phones in a graph: the model of the look-ahead for any topology."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import IntArray, ranges
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.hmms import Hmms, phone_groups

# As in core/graph/hmm_bigram.hpp.
LOOP = np.dtype([("unit", "<i4"), ("phone", "<i4"), ("stay", "<f4")])
ENTRY = np.dtype([("after_phone", "<i4"), ("unit", "<i4"), ("loop", "<i4"), ("probability", "<f4")])

_WALKERS, _STEPS = 1000, 150
_MOST_ARCS = 20_000_000
"""That the walks may look at. A list of words has states with very many."""


class HmmBigram(NamedTuple):
    loop_of_hmm: IntArray
    loops: NDArray[Any]
    entries: NDArray[Any]


def hmm_bigram(fst: Automaton, hmms: Hmms) -> HmmBigram:
    """Counted on random walks through the graph, so it needs no speech."""
    phone, stay = _phone_of_hmm(hmms), np.exp(-hmms.transitions[hmms.topology, 0, 0].clip(min=0))
    unit = np.where(stay > 0, hmms.units[:, 0], 0).astype(np.int64)
    _, sample, loop_of_hmm = np.unique(phone << 32 | unit, return_index=True, return_inverse=True)
    loops = np.empty(len(sample), LOOP)
    loops["unit"], loops["phone"] = unit[sample], phone[sample]
    loops["stay"] = np.bincount(loop_of_hmm, stay) / np.bincount(loop_of_hmm)

    before, after = _walk(fst)
    way_in = np.unique(loop_of_hmm << 32 | hmms.entry_unit, return_inverse=True)[1]
    pairs = way_in[after] << 32 | phone[before]
    _, sample, counts = np.unique(pairs, return_index=True, return_counts=True)
    entries = np.empty(len(sample), ENTRY)
    entries["after_phone"] = source = phone[before[sample]]
    entries["unit"], entries["loop"] = hmms.entry_unit[after[sample]], loop_of_hmm[after[sample]]
    entries["probability"] = counts / np.bincount(source, counts)[source]
    return HmmBigram(loop_of_hmm.astype(np.int32), loops, entries)


def _phone_of_hmm(hmms: Hmms) -> NDArray[np.int64]:
    phones, phone = np.unique(hmms.phone, return_inverse=True)
    unit = np.unique(hmms.entry_unit, return_inverse=True)[1]
    return phone_groups(len(phones), phone[1:], unit[1:])[phone].astype(np.int64)


def _walk(fst: Automaton) -> tuple[IntArray, IntArray]:
    """Pairs of HMMs that follow each other. Arcs are taken as often as their costs say."""
    random = np.random.default_rng(0)
    states, last = np.full(_WALKERS, fst.start), np.zeros(_WALKERS, np.int32)
    pairs, looked_at = [np.zeros((2, 0), np.int32)], 0
    for _ in range(_STEPS):
        stuck = fst.first_arc[states] == fst.first_arc[states + 1]
        states[stuck], last[stuck] = fst.start, 0
        distinct, place = np.unique(states, return_inverse=True)
        first, end = fst.first_arc[distinct], fst.first_arc[distinct + 1]
        numbers, counts = ranges(first, end)[1], end - first
        if not counts.all() or (looked_at := looked_at + len(numbers)) > _MOST_ARCS:
            break
        costs, ends = fst.arcs["cost"][numbers].astype(float).clip(-1e4, 1e4), np.cumsum(counts)
        costs -= np.repeat(np.minimum.reduceat(costs, ends - counts), counts)
        so_far = np.r_[0, np.cumsum(np.exp(-costs))]
        low, high = so_far[(ends - counts)[place]], so_far[ends[place]]
        drawn = np.searchsorted(so_far, low + random.random(_WALKERS) * (high - low), "right")
        arcs = fst.arcs[numbers[np.minimum(drawn, ends[place]) - 1]]
        pairs.append(np.array([last, arcs["input"]])[:, (last > 0) & (arcs["input"] > 0)])
        states, last = arcs["target"].copy(), np.where(arcs["input"] > 0, arcs["input"], last)
    before, after = np.concatenate(pairs, axis=1)
    return before, after
