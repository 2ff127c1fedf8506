"""OpenFst's `ngram` type, in which Vosk's Gr.fst comes.

A state is a history, in a tree whose paths run from the newest word to the oldest, so a state
backs off to its parent. The tree, and how many words follow each state, are stored in unary
(LOUDS). An arc's target is not stored: it is the longest history in the tree that the arc makes.
"""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import BoolArray, IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.streams import Reader
from leanbeam.formats.openfst import ARC, Automaton

_COUNTS = struct.Struct("<3q")
_START = 1
_HIGHEST_ORDER = 32
_DAMAGED = "damaged: its tree of histories does not fit its n-grams"


def read_ngram_fst(stream: Reader) -> Automaton:
    """What follows the header. A state's first arc backs off, and has no word."""
    states, ngrams, finals = _COUNTS.unpack(stream.read(_COUNTS.size))

    def bits(count: int) -> BoolArray:
        packed = np.frombuffer(stream.read(-(-count // 64) * 8), np.uint8)
        return np.unpackbits(packed, count=count, bitorder="little").view(bool)

    def table(dtype: str, count: int) -> NDArray[Any]:
        return np.frombuffer(stream.read(4 * count), dtype)

    if states <= _START or min(ngrams, finals) < 0:
        raise FileError(_DAMAGED)
    parent, source = _owners(bits(2 * states + 1)), _owners(bits(ngrams + states + 1))
    is_final = bits(states)
    oldest_word, words = table("<i4", states + 1)[:-1], table("<i4", ngrams)
    backoff_cost, final_costs = table("<f4", states + 1)[:-1], table("<f4", finals)
    costs = table("<f4", ngrams + 1)[:-1]
    if (
        (len(parent), len(source), np.count_nonzero(is_final)) != (states, ngrams, finals)
        or not ((parent[1:] >= 0) & (parent[1:] < np.arange(1, states))).all()
        or not ((source >= 0) & (source < states)).all()
    ):
        raise FileError(_DAMAGED)

    arcs = np.zeros(states - 1 + ngrams, ARC)
    arcs["input"][states - 1 :] = arcs["word"][states - 1 :] = words
    arcs["cost"] = np.r_[backoff_cost[1:], costs]
    arcs["target"] = np.r_[parent[1:], _targets(parent, oldest_word, source, words)]
    final_cost = np.full(states, np.inf, np.float32)
    final_cost[is_final] = final_costs
    return Automaton.from_arcs(np.r_[np.arange(1, states), source], arcs, final_cost, _START)


def _owners(bits: BoolArray) -> IntArray:
    """For each one, the state whose run it is in. A zero opens each state's run."""
    ones = np.flatnonzero(bits)
    return ones - np.arange(len(ones)) - 1


def _targets(
    parent: IntArray, oldest_word: IntArray, source: IntArray, words: IntArray
) -> IntArray:
    children = parent[1:].astype(np.int64) << 32 | oldest_word[1:]  # Sorted, as the states are.
    target, todo = np.zeros(len(words), np.int64), np.arange(len(words))
    for earlier in _histories(parent, oldest_word):
        keys = target[todo] << 32 | words
        child = np.searchsorted(children, keys).clip(max=len(children) - 1)
        found = children[child] == keys
        todo = todo[found]
        target[todo] = child[found] + 1
        words = earlier[source[todo]]
    return target


def _histories(parent: IntArray, oldest_word: IntArray) -> list[IntArray]:
    """Each state's newest word, the one before that, and so on. −1 where it has no more."""
    levels: list[IntArray] = []
    first = 1
    while first < len(parent):  # The states come level by level.
        if len(levels) == _HIGHEST_ORDER:
            raise FileError(_DAMAGED)
        end = int(np.searchsorted(parent, first))
        for level in levels:
            level[first:end] = level[parent[first:end]]
        levels.append(np.full(len(parent), -1, np.int32))
        levels[-1][first:end] = oldest_word[first:end]
        first = end
    return levels
