"""How high a rate of errors may be for other speakers, given that for some."""

import math

import numpy as np

from leanbeam.formats.arrays import IntArray

_Z = 1.96  # One side, 97.5%: rates are skewed, so it holds less often than that.
_USUAL_CLUMP = 3.0
"""Errors in an utterance that has any. It counts as one such utterance."""


def upper_bound(errors: IntArray, words: IntArray, speakers: IntArray) -> float:
    """From each utterance's errors, words and speaker, for as much speech again.

    Both samples vary, hence the √2. Errors come in clumps and some speakers have more of them. A
    count of clumps shows the first even when it is zero; the spread over speakers shows both.
    """
    total, count = max(int(words.sum()), 1), float(errors.sum())
    clump = (float(errors @ errors) + _USUAL_CLUMP**2) / (count + _USUAL_CLUMP)
    bound = clump * (math.sqrt(count / clump + 1) + _Z / math.sqrt(2)) ** 2 / total
    own = np.unique(speakers, return_inverse=True)[1]
    excess = np.bincount(own, errors - count / total * words)
    if (freedom := len(excess) - 1) > 1:
        spread = math.sqrt(float(excess @ excess) * len(excess) / freedom) / total
        bound = max(bound, count / total + _student(freedom) * math.sqrt(2) * spread)
    return bound


def fewest_words(rate: float) -> int:
    """With fewer, the bound is above `rate` even if there is no error."""
    nothing = np.zeros(1, int)
    return math.ceil(upper_bound(nothing, nothing + 1, nothing) / rate)


def _student(freedom: int) -> float:
    """The quantile of Student's t that goes with _Z, by Fisher's series."""
    first, second = (_Z**3 + _Z) / 4, (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96
    return _Z + first / freedom + second / freedom**2
