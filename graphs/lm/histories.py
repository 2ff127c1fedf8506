"""The kinds of history model that a graph can hold. decoder/histories.py hands them to the core.

Each has its `order`, the number of its `end_word`, `unigram_costs` with one for each of its
words, and `with_unigrams(costs)`, which adds words. `identity` is what a graph's fingerprint takes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.lm.kenlm import Bytes
from leanbeam.graphs.ngram import NGram


@dataclass(frozen=True)
class KenLm:
    """A KenLM binary, which is asked in place."""

    file: Bytes
    unigram_costs: FloatArray
    order: int
    """It may be below the file's."""
    start_word: int
    end_word: int

    @property
    def identity(self) -> list[NDArray[Any]]:
        """The head of the file has its counts and the hashes of its words."""
        return [self.file[: 1 << 22], np.array([self.order])]

    def with_unigrams(self, costs: FloatArray) -> "KenLm":
        return replace(self, unigram_costs=np.r_[self.unigram_costs, costs].astype(np.float32))


@dataclass(frozen=True)
class _Pair:
    """Two models that the search steps side by side. It has the words of the second."""

    first: "HistoryModel"
    second: "HistoryModel"

    @property
    def order(self) -> int:
        return max(self.first.order, self.second.order)

    @property
    def end_word(self) -> int:
        return self.second.end_word

    @property
    def identity(self) -> list[NDArray[Any]]:
        return [*self.first.identity, *self.second.identity]


@dataclass(frozen=True)
class Mixture(_Pair):
    """(1 − weight) × the first model's probability + weight × the second's. Their words agree."""

    weight: float

    @property
    def unigram_costs(self) -> FloatArray:
        return self.mixed(self.first.unigram_costs, self.second.unigram_costs)

    def mixed(self, first: FloatArray, second: FloatArray) -> FloatArray:
        logs = np.logaddexp(np.log1p(-self.weight) - first, np.log(self.weight) - second)
        return np.asarray(-logs, np.float32)

    def with_unigrams(self, costs: FloatArray) -> "Mixture":
        return Mixture(
            self.first.with_unigrams(costs), self.second.with_unigrams(costs), self.weight
        )


@dataclass(frozen=True)
class Difference(_Pair):
    """The first model's costs less those of the second, which a static graph has paid."""

    first_words: IntArray
    """For each word, its number in the first model."""
    surcharges: FloatArray
    """For each word, what it costs on top of that."""

    @property
    def unigram_costs(self) -> FloatArray:
        new, paid = self.first.unigram_costs[self.first_words], self.second.unigram_costs
        return np.where(paid < np.inf, new + self.surcharges - np.nan_to_num(paid), np.inf)

    def with_unigrams(self, costs: FloatArray) -> "Difference":
        numbers = len(self.first.unigram_costs) + np.arange(len(costs), dtype=np.int32)
        free = np.zeros(len(costs), np.float32)
        return Difference(
            self.first.with_unigrams(costs),
            self.second.with_unigrams(free),
            np.r_[self.first_words, numbers],
            np.r_[self.surcharges, free],
        )


HistoryModel: TypeAlias = NGram | KenLm | Mixture | Difference

KINDS: dict[str, type[HistoryModel]] = {
    "n-gram": NGram,
    "kenlm": KenLm,
    "mixture": Mixture,
    "difference": Difference,
}
"""By their names in a graph's folder."""


def with_parts(model: HistoryModel | None) -> Iterator[HistoryModel]:
    """It, and all the models within it."""
    if model:
        yield model
    if isinstance(model, _Pair):
        yield from with_parts(model.first)
        yield from with_parts(model.second)
