"""A back-off language model as plain tables, whatever file it came from."""

from dataclasses import dataclass

from leanbeam.formats.arrays import FloatArray, IntArray

SENTENCE_START = "<s>"
SENTENCE_END = "</s>"
UNKNOWN = "<unk>"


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
