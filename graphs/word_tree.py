"""min(det(L ∘ G)) for a list of words and a unigram, built directly: no OpenFst is needed."""

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.openfst import ARC, Automaton


class _Arcs:
    """Collects arcs a batch at a time. State 0 is the start."""

    def __init__(self) -> None:
        self._states = 1
        self._sources: list[IntArray] = [np.zeros(0, np.int64)]
        self._arcs = [np.zeros(0, ARC)]

    def new_states(self, count: int) -> IntArray:
        self._states += count
        return np.arange(self._states - count, self._states)

    def add(self, sources: IntArray, **columns: np.ndarray) -> None:
        self._sources.append(sources)
        self._arcs.append(np.zeros(len(sources), ARC))
        for name, values in columns.items():
            self._arcs[-1][name] = values

    def automaton(self) -> Automaton:
        final_cost = np.r_[0, np.full(self._states - 1, np.inf)]
        sources, arcs = np.concatenate(self._sources), np.concatenate(self._arcs)
        order = np.lexsort([arcs["input"], sources])
        return Automaton.from_arcs(sources[order], arcs[order], final_cost, 0)


def word_tree(labels: IntArray, lengths: IntArray, words: IntArray, costs: FloatArray) -> Automaton:
    """Any number of spellings in a row, to their words.

    `labels` has the spellings end to end, and none may begin another. Those of infinite cost are
    left out. Spellings share their beginnings, where a prefix costs what all of its words together
    do, and their ends. A word comes out on the first arc that leaves no doubt about it.
    """
    labels, size = labels.astype(np.int64), int(labels.max(initial=0)) + 1
    ends, arcs = np.cumsum(lengths), _Arcs()
    # What follows is for the spellings that still share their state with another.
    sharing = np.flatnonzero(costs < np.inf)
    state, paid = np.zeros(len(sharing), np.int64), np.zeros(len(sharing))
    is_out = np.zeros(len(sharing), bool)
    last_arcs, depth = [], 0
    while len(sharing):
        keys = state * size + labels[ends[sharing] - lengths[sharing] + depth]
        order = np.argsort(keys, kind="stable")
        keys, sharing, depth = keys[order], sharing[order], depth + 1
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        counts, word = np.diff(first, append=len(keys)), words[sharing]
        summed = -np.logaddexp.reduceat(-costs[sharing].astype(np.float64), first)
        is_sure = np.minimum.reduceat(word, first) == np.maximum.reduceat(word, first)
        source, label = np.divmod(keys[first], size)
        output = np.where(is_sure & ~is_out[order[first]], word[first], 0)
        cost = summed - paid[order[first]]
        alone, shared = counts == 1, counts > 1
        spelling = sharing[first[alone]]
        left = lengths[spelling] - depth
        last_arcs.append((source[alone], label[alone], output[alone], cost[alone], spelling, left))
        target = arcs.new_states(int(shared.sum()))
        arcs.add(
            source[shared],
            input=label[shared],
            word=output[shared],
            cost=cost[shared],
            target=target,
        )
        sharing = sharing[np.repeat(shared, counts)]
        state, paid, is_out = (
            np.repeat(values, counts[shared])
            for values in (target, summed[shared], is_sure[shared])
        )
    if last_arcs:
        source, label, output, cost, spelling, left = map(
            np.concatenate, zip(*last_arcs, strict=True)
        )
        target = _add_endings(arcs, labels, ends[spelling], left)
        arcs.add(source, input=label, word=output, cost=cost, target=target)
    return arcs.automaton()


def _add_endings(arcs: _Arcs, labels: IntArray, ends: IntArray, lengths: IntArray) -> IntArray:
    """For each ending, the state from which its labels lead back to the start."""
    state, size = np.zeros(len(ends), np.int64), int(labels.max()) + 1
    longer, back = np.arange(len(ends)), 0
    while len(longer := longer[lengths[longer] > back]):
        back += 1
        keys = state[longer] * size + labels[ends[longer] - back]
        keys, which = np.unique(keys, return_inverse=True)
        sources = arcs.new_states(len(keys))
        arcs.add(sources, input=keys % size, target=keys // size)
        state[longer] = sources[which]
    return state
