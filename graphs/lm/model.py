"""A language model as the builders of graphs take it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.lm.ngrams import IMPOSSIBLE, MARKERS, UNKNOWN, NGramTables
from leanbeam.graphs.lm.histories import HistoryModel
from leanbeam.graphs.ngram import compile_ngram


@dataclass(frozen=True, eq=False, repr=False)
class LanguageModel:
    vocabulary: list[str]
    """The text of each of the history model's words, by number. The markers are among them."""
    unigram_costs: FloatArray
    """For each of those words, what a graph pays until it knows the history. May be infinite."""
    history: HistoryModel
    """What a `Graph` stores as its `ngram`."""
    source: dict[str, Any] = field(default_factory=dict)
    """Its part of `Settings.source`."""
    text_words: Sequence[str] = ()
    """The words of the user's text, which a graph should have even if its lexicon lacks them."""

    @classmethod
    def of_tables(cls, tables: NGramTables, order: int | None = None) -> "LanguageModel":
        source = {"order": len(tables.orders[:order])}
        return cls(tables.vocabulary, tables.orders[0].cost, compile_ngram(tables, order), source)

    def with_words(self, words: Sequence[str], costs: FloatArray) -> "LanguageModel":
        """These get the next numbers, and the `costs` as their unigrams."""
        return replace(
            self,
            vocabulary=[*self.vocabulary, *words],
            unigram_costs=np.r_[self.unigram_costs, costs].astype(np.float32),
            history=self.history.with_unigrams(costs),
        )

    def with_unknown(self) -> tuple["LanguageModel", int]:
        """This model with an <unk> that is possible, added if need be, and its number."""
        words = self.vocabulary
        number = next((words.index(name) for name in MARKERS[2:] if name in words), None)
        if number is not None and self.unigram_costs[number] < IMPOSSIBLE:
            return self, number
        return self.with_words([UNKNOWN], np.array([IMPOSSIBLE], np.float32)), len(words)
