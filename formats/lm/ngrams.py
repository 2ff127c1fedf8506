"""A back-off language model as plain tables, whatever file it came from."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray

SENTENCE_START = "<s>"
SENTENCE_END = "</s>"
UNKNOWN = "<unk>"
MARKERS = (SENTENCE_START, SENTENCE_END, UNKNOWN, UNKNOWN.upper())
IMPOSSIBLE = 30.0
"""A unigram of this cost or more is as good as absent, as with the -99 of ARPA files."""
HIGHEST_LOG = 1e20
"""No log probability or back-off may reach this, so that their sums fit a 32-bit float."""


@dataclass(frozen=True)
class NGramTable:
    """The n-grams of one order. Costs are negative natural logarithms."""

    words: IntArray
    """n-grams × order, as positions in the vocabulary, the earliest word first."""
    cost: FloatArray
    backoff_cost: FloatArray


@dataclass(frozen=True)
class NGramTables:
    vocabulary: list[str]
    orders: list[NGramTable]
    """Unigrams first, and these in the order of the vocabulary."""

    def with_unknown(self) -> tuple["NGramTables", int]:
        """These tables with an <unk> that is possible, added if need be, and its number."""
        words, first = self.vocabulary, self.orders[0]
        number = next((words.index(name) for name in MARKERS[2:] if name in words), None)
        if number is not None and first.cost[number] < IMPOSSIBLE:
            return self, number
        zero = np.zeros(1, np.float32)
        longer = NGramTable(
            np.arange(len(words) + 1, dtype=np.int32)[:, None],
            np.r_[first.cost, zero + IMPOSSIBLE],
            np.r_[first.backoff_cost, zero],
        )
        return NGramTables([*words, UNKNOWN], [longer, *self.orders[1:]]), len(words)


def uniform_tables(words: Iterable[str]) -> NGramTables:
    """A unigram in which all words are equally likely."""
    vocabulary = list(dict.fromkeys([SENTENCE_START, SENTENCE_END, *words]))
    cost = np.full(len(vocabulary), math.log(len(vocabulary) - 2), np.float32)
    cost[:2] = 0
    numbers = np.arange(len(vocabulary), dtype=np.int32)[:, None]
    return NGramTables(vocabulary, [NGramTable(numbers, cost, np.zeros_like(cost))])
