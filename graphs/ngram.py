"""The n-gram store: a back-off model as an automaton with failure transitions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.lm.ngrams import SENTENCE_END, SENTENCE_START, NGramTable, NGramTables

STATE = np.dtype([("first_arc", "<i4"), ("backoff", "<i4"), ("backoff_cost", "<f4")])
STEP = np.dtype([("cost", "<f4"), ("next", "<i4")])


@dataclass(frozen=True)
class NGram:
    """A state is a history. It has an arc for each word seen after it, and backs off for others.

    State 0 is the empty history, whose arc w is for word w. A state backs off to a lower one.
    """

    states: NDArray[Any]
    """STATE records, and one more that closes the last range of arcs."""
    words: IntArray
    """For each arc; rising within a state."""
    steps: NDArray[Any]
    """For each arc, a STEP record."""
    start: int
    end_word: int

    @property
    def unigram_costs(self) -> FloatArray:
        return self.steps["cost"][: self.states["first_arc"][1]]

    @cached_property
    def order(self) -> int:
        """One more than the most words that it takes to reach a state from the empty history."""
        first_arc, following = self.states["first_arc"], self.steps["next"]
        reached, order = np.zeros(len(first_arc) - 1, bool), 0
        newest = np.arange(len(reached)) == 0
        while newest.any():
            reached, order = reached | newest, order + 1
            newest[following[np.repeat(newest, np.diff(first_arc))]] = True
            newest &= ~reached
        return order

    @property
    def identity(self) -> list[NDArray[Any]]:
        return [self.words, self.steps["next"]]

    def with_unigrams(self, costs: FloatArray) -> "NGram":
        """With more words, which follow any history by backing off, and leave none behind."""
        size, states = len(self.unigram_costs), self.states.copy()
        states["first_arc"][1:] += len(costs)
        added = np.zeros(len(costs), STEP)
        added["cost"] = costs
        numbers = np.arange(size, size + len(costs), dtype=np.int32)
        words = np.concatenate([self.words[:size], numbers, self.words[size:]])
        steps = np.concatenate([self.steps[:size], added, self.steps[size:]])
        return replace(self, states=states, words=words, steps=steps)


def _sorted(keys: IntArray) -> tuple[IntArray, IntArray]:
    """And where each came from. Sorting numbers is several times faster than argsort."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(keys)
        return keys[order], order
    both = keys << bits
    both |= np.arange(len(keys))
    both.sort()
    order = both & (1 << bits) - 1
    both >>= bits
    return both, order


def _distinct(keys: IntArray) -> tuple[IntArray, IntArray]:
    """In rising order, and the place of each key among them."""
    keys, order = _sorted(keys)
    is_new = np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    places = np.empty(len(keys), np.int32)
    places[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return keys[is_new], places


class _Trie:
    """Node 0 is the empty history, and node i + 1 is the n-gram with key `keys[i]`.

    A key has the bits of the parent and then those of the word. Parents come before their
    children, so appending each order sorted keeps all the keys sorted.
    """

    def __init__(self, vocabulary_size: int) -> None:
        self._word_bits = vocabulary_size.bit_length()
        self.keys: IntArray = np.zeros(0, np.int64)
        self.cost: FloatArray = np.zeros(1, np.float32)
        self.backoff_cost: FloatArray = np.zeros(1, np.float32)
        self.suffix: IntArray = np.zeros(1, np.int32)
        """The node of the longest proper suffix that is in the trie."""

    def key(self, parents: IntArray, words: IntArray) -> IntArray:
        return parents.astype(np.int64) << self._word_bits | words

    def split(self, keys: IntArray) -> tuple[IntArray, IntArray]:
        return (keys >> self._word_bits).astype(np.int32), (
            keys & (1 << self._word_bits) - 1
        ).astype(np.int32)

    def child(self, parents: IntArray, words: IntArray) -> IntArray:
        """−1 where there is none."""
        if not parents.any():
            return words + 1
        keys, order = _sorted(self.key(parents, words))  # So the queries walk through memory once.
        places = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        found = np.empty(len(keys), np.int32)
        found[order] = np.where(self.keys[places] == keys, places + 1, -1)
        return found

    def add_order(self, keys: IntArray, cost: FloatArray, backoff_cost: FloatArray) -> None:
        """A cost of NaN marks a prefix that the model lacks: it gets its backed-off cost."""
        suffix, backed_off = np.zeros(len(keys), np.int32), np.zeros(len(keys), np.float32)
        if len(self.keys):
            histories, words = self.split(keys)
            todo = np.arange(len(keys))
            while len(todo):
                backed_off[todo] += self.backoff_cost[histories]
                histories = self.suffix[histories]
                suffix[todo] = found = self.child(histories, words[todo])
                todo, histories = todo[found < 0], histories[found < 0]
        cost, lacking = cost.astype(np.float32), np.flatnonzero(np.isnan(cost))
        cost[lacking] = backed_off[lacking] + self.cost[suffix[lacking]]
        self.keys = np.concatenate([self.keys, keys])
        self.cost = np.concatenate([self.cost, cost])
        self.backoff_cost = np.concatenate([self.backoff_cost, backoff_cost])
        self.suffix = np.concatenate([self.suffix, suffix])


def _fill_trie(size: int, orders: list[NGramTable]) -> _Trie:
    trie = _Trie(size)
    unigrams = orders[0]
    backoff_cost = unigrams.backoff_cost if len(orders) > 1 else np.zeros(size, np.float32)
    trie.add_order(np.arange(size), unigrams.cost, backoff_cost)
    # For each n-gram, the node of as many of its first words as have been added.
    prefixes: list[IntArray] = [table.words[:, 0] + 1 for table in orders]
    for level, table in enumerate(orders[1:], 1):
        wanted = [
            trie.key(nodes, longer.words[:, level])
            for nodes, longer in zip(prefixes[level:], orders[level:], strict=True)
        ]
        keys, positions = _distinct(np.concatenate(wanted))
        own, *others = np.split(positions, np.cumsum([len(w) for w in wanted])[:-1])
        prefixes[level + 1 :] = [nodes + len(trie.cost) for nodes in others]
        cost, backoff_cost = np.full(len(keys), np.nan, np.float32), np.zeros(len(keys), np.float32)
        cost[own] = table.cost
        if level + 1 < len(orders):
            backoff_cost[own] = table.backoff_cost
        trie.add_order(keys, cost, backoff_cost)
    return trie


def compile_ngram(tables: NGramTables, order: int | None = None) -> NGram:
    """Build the automaton from the n-grams up to `order`."""
    trie = _fill_trie(len(tables.vocabulary), tables.orders[:order])
    parents, words = trie.split(trie.keys)
    children = np.bincount(parents, minlength=len(trie.cost))
    # Any other history predicts just as its suffix does, so paths in the two can merge.
    is_state = (children > 0) | (trie.backoff_cost != 0)
    standing_for = np.arange(len(is_state), dtype=np.int32)
    while len(todo := np.flatnonzero(~is_state[standing_for])):
        standing_for[todo] = trie.suffix[standing_for[todo]]
    state_of = (np.cumsum(is_state, dtype=np.int32) - 1)[standing_for]

    states = np.zeros(np.count_nonzero(is_state) + 1, STATE)
    states["first_arc"][1:] = np.cumsum(children[is_state])
    states["backoff"][:-1] = state_of[trie.suffix[is_state]]
    states["backoff_cost"][:-1] = trie.backoff_cost[is_state]
    steps = np.zeros(len(words), STEP)
    steps["cost"], steps["next"] = trie.cost[1:], state_of[1:]
    start = int(steps["next"][tables.vocabulary.index(SENTENCE_START)])
    return NGram(states, words, steps, start, tables.vocabulary.index(SENTENCE_END))
