"""Swap the language model of a static graph during the search.

The graph has paid one back-off model's costs, so the search adds another's less those. That
difference is again a back-off model, whose states are pairs of theirs.
"""

from dataclasses import dataclass

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.graphs.ngram import STATE, STEP, NGram


def difference(new: NGram, lm_words: IntArray, surcharges: FloatArray, old: NGram) -> NGram:
    """Its words are those of `old`. Each has a number in `new`, and costs a surcharge there."""
    plus = _Side.of(_renumbered(new, np.r_[lm_words, new.end_word], np.r_[surcharges, 0]))
    minus = _Side.of(old)
    start = _pair(np.array([new.start]), np.array([old.start]))
    found, todo, rounds = np.zeros(0, np.int64), np.unique(np.r_[0, start]), []
    while len(todo):
        rounds.append(_expand(todo, plus, minus))
        found = np.sort(np.r_[found, todo])
        *_, targets, backoffs, _ = rounds[-1]
        todo = np.setdiff1d(np.r_[targets, backoffs], found)
    pairs, counts, words, costs, targets, backoffs, backoff_costs = map(
        np.concatenate, zip(*rounds, strict=True)
    )

    # Each side backs off to a lower state, so in rising order the pairs do too.
    order = np.argsort(pairs)
    states = np.zeros(len(pairs) + 1, STATE)
    states["first_arc"][1:] = np.cumsum(counts[order])
    states["backoff"][:-1] = np.searchsorted(found, backoffs[order])
    states["backoff_cost"][:-1] = backoff_costs[order]
    arcs = _ranges((np.cumsum(counts) - counts)[order], counts[order])
    steps = np.zeros(len(arcs), STEP)
    steps["cost"], steps["next"] = costs[arcs], np.searchsorted(found, targets[arcs])
    first = int(np.searchsorted(found, start[0]))
    return NGram(states, words[arcs].astype(np.int32), steps, first, old.end_word)


@dataclass(frozen=True)
class _Side:
    ngram: NGram
    keys: IntArray
    """For each arc, its state and its word."""
    depth: IntArray
    """How often each state can back off."""

    @classmethod
    def of(cls, ngram: NGram) -> "_Side":
        backoff = ngram.states["backoff"][:-1]
        depth, reached = np.zeros(len(backoff), np.int8), np.arange(len(backoff))
        while reached.any():
            depth, reached = depth + (reached > 0), backoff[reached]
        return cls(ngram, _pair(_sources(ngram), ngram.words), depth)

    def words_after(self, states: IntArray, rows: IntArray) -> IntArray:
        """Pairs of a row, and a word that its state has an arc for."""
        first = self.ngram.states["first_arc"]
        counts = first[states[rows] + 1] - first[states[rows]]
        return _pair(
            np.repeat(rows, counts), self.ngram.words[_ranges(first[states[rows]], counts)]
        )

    def step(self, states: IntArray, words: IntArray) -> tuple[FloatArray, IntArray]:
        costs, arcs = np.zeros(len(words), np.float32), np.zeros(len(words), np.int64)
        todo = np.arange(len(words))
        while len(todo):
            keys = _pair(states, words[todo])
            arcs[todo] = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
            missing = self.keys[arcs[todo]] != keys
            todo, left = todo[missing], self.ngram.states[states[missing]]
            costs[todo] += left["backoff_cost"]
            states = left["backoff"]
        return costs + self.ngram.steps["cost"][arcs], self.ngram.steps["next"][arcs]


def _expand(pairs: IntArray, plus: _Side, minus: _Side) -> tuple[IntArray | FloatArray, ...]:
    """Only the longer history backs off, or else each would repeat the arcs of the shorter."""
    deepest = np.maximum(plus.depth[pairs >> 32], minus.depth[pairs & 0xFFFFFFFF])
    sides = [(plus, pairs >> 32), (minus, pairs & 0xFFFFFFFF)]
    listed, backoffs, backoff_costs = [], [], []
    for side, states in sides:
        moves = side.depth[states] == deepest
        listed.append(side.words_after(states, np.flatnonzero(moves)))
        backoffs.append(np.where(moves, side.ngram.states["backoff"][states], states))
        backoff_costs.append(np.where(moves, side.ngram.states["backoff_cost"][states], 0))
    rows, words = np.divmod(np.union1d(*listed), 1 << 32)
    (added, new), (paid, old) = (side.step(states[rows], words) for side, states in sides)
    return (
        pairs,
        np.bincount(rows, minlength=len(pairs)),
        words,
        _less(added, paid),
        _pair(new, old),
        _pair(*backoffs),
        _less(backoff_costs[0], backoff_costs[1]),
    )


def _renumbered(ngram: NGram, lm_words: IntArray, surcharges: FloatArray) -> NGram:
    """Words with a surcharge stand behind <unk>, and have only its unigram."""
    size = int(ngram.states["first_arc"][1])
    own = np.flatnonzero(surcharges == 0)
    number = np.full(size, -1)
    number[lm_words[own]] = own
    kept = size + np.flatnonzero(number[ngram.words[size:]] >= 0)
    keys = np.r_[np.arange(len(lm_words)), _pair(_sources(ngram)[kept], number[ngram.words[kept]])]
    steps, order = ngram.steps[np.r_[lm_words, kept]], np.argsort(keys)
    steps["cost"][: len(lm_words)] += surcharges
    states = ngram.states.copy()
    states["first_arc"] = np.searchsorted(keys[order] >> 32, np.arange(len(states)))
    return NGram(states, keys[order].astype(np.int32), steps[order], ngram.start, len(lm_words) - 1)


def _less(added: FloatArray, paid: FloatArray) -> FloatArray:
    """What the graph cannot say stays impossible."""
    return np.where(paid < np.inf, added - np.where(paid < np.inf, paid, 0), np.inf)


def _sources(ngram: NGram) -> IntArray:
    return np.repeat(np.arange(len(ngram.states) - 1), np.diff(ngram.states["first_arc"]))


def _pair(high: IntArray, low: IntArray) -> IntArray:
    return np.asarray(high.astype(np.int64) << 32 | low)


def _ranges(firsts: IntArray, counts: IntArray) -> IntArray:
    return np.asarray(
        np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    )
