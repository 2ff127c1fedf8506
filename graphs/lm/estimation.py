"""Estimate an n-gram with interpolated, modified Kneser-Ney smoothing (Chen and Goodman 1998)."""

from dataclasses import dataclass

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.lm.ngrams import SENTENCE_END, SENTENCE_START, NGramTable, NGramTables

_USUAL_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


@dataclass(frozen=True)
class _Counted:
    """The n-grams of one order, with the rows of their first and last words in the order below."""

    words: IntArray
    counts: IntArray
    prefix: IntArray
    suffix: IntArray


def estimate(
    sentences: list[list[str]], vocabulary: list[str], order: int, unknown: str | None = None
) -> NGramTables:
    """A word of the `vocabulary` that is in no sentence is impossible.

    What discounting takes from the unigrams goes to `unknown`, or else evenly to those seen.
    """
    numbers = {word: number for number, word in enumerate(vocabulary)}
    padded = (word for words in sentences for word in (SENTENCE_START, *words, SENTENCE_END))
    text, start = np.array([numbers[word] for word in padded]), numbers[SENTENCE_START]
    orders = _count(text, start, len(vocabulary), order)

    probabilities: list[FloatArray] = []
    backoffs: list[FloatArray] = []
    for ngrams, longer in zip(orders, [*orders[1:], None], strict=True):
        counts = ngrams.counts.copy()
        if longer:  # A shorter n-gram counts once for each word that it has followed.
            inner = ngrams.words[:, 0] != start
            counts[inner] = np.bincount(longer.suffix, minlength=len(counts))[inner]
        if probabilities:
            shorter = probabilities[-1]
        else:
            counts[start] = 0
            shorter = (counts > 0) / np.count_nonzero(counts)
            if unknown:
                shorter = (np.arange(len(counts)) == numbers[unknown]).astype(float)
        discounts = _discounts(counts)[counts.clip(max=3)]
        totals = np.bincount(ngrams.prefix, counts, len(shorter))
        freed = np.bincount(ngrams.prefix, discounts, len(shorter))
        backoffs.append(np.divide(freed, totals, out=np.ones(len(totals)), where=totals > 0))
        own = (counts - discounts) / totals[ngrams.prefix]
        probabilities.append(own + backoffs[-1][ngrams.prefix] * shorter[ngrams.suffix])
    backoffs = [*backoffs[1:], np.ones(len(probabilities[-1]))]
    tables = zip(orders, probabilities, backoffs, strict=True)
    return NGramTables(vocabulary, [NGramTable(n.words, _cost(p), _cost(b)) for n, p, b in tables])


def _count(text: IntArray, start: int, size: int, order: int) -> list[_Counted]:
    every = np.arange(size)
    orders = [_Counted(every[:, None], np.bincount(text, minlength=size), 0 * every, every)]
    ending_at = text  # The row of the n-gram that ends at each place, or −1.
    for _ in range(1, order):
        places = 1 + np.flatnonzero((ending_at[:-1] >= 0) & (text[1:] != start))
        if not len(places):
            break
        keys, first, rows, counts = np.unique_all(ending_at[places - 1] * size + text[places])
        prefix, last = np.divmod(keys, size)
        words = np.column_stack([orders[-1].words[prefix], last])
        orders.append(_Counted(words, counts, prefix, ending_at[places[first]]))
        ending_at = np.full(len(text), -1)
        ending_at[places] = rows
    return orders


def _discounts(counts: IntArray) -> FloatArray:
    """For a count of 0, 1, 2, and more. A small text does not have the statistics for them."""
    having, k = np.bincount(counts.clip(max=5), minlength=6), np.arange(1, 4)
    if not having[1:5].all():
        return _USUAL_DISCOUNTS
    found = k - (k + 1) * having[1] / (having[1] + 2 * having[2]) * having[2:5] / having[1:4]
    return np.r_[0, found] if (found > 0).all() else _USUAL_DISCOUNTS


def _cost(probabilities: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log(probabilities), np.float32)
