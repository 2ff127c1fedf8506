"""The kinds of history model that a graph can hold.

Each has `unigram_costs`, one for each of its words, and `with_unigrams(costs)`, which adds words.
"""

from typing import TypeAlias

from leanbeam.graphs.ngram import NGram

HistoryModel: TypeAlias = NGram
