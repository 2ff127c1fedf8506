"""Align the letters of a lexicon with its phones, by expectation-maximisation.

A graphone is a letter with the phones that it stands for, which may be none (Bisani and Ney 2008).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.graphs.vocabulary.rows import pair

_ROUNDS = 5
_WORDS_FOR_A_ROUND = 30_000
_MOST_PHONES = 4  # Of one letter.


class Runs(NamedTuple):
    """Sequences of numbers, end to end."""

    items: IntArray
    lengths: IntArray

    def matrix(self, rows: IntArray) -> IntArray:
        """Of rows that have the same length."""
        first = (np.cumsum(self.lengths) - self.lengths)[rows]
        return np.asarray(self.items[first[:, None] + np.arange(self.lengths[rows[0]])], np.int64)


class Aligned(NamedTuple):
    words: Runs
    """Of graphones, which are numbered in the order of their letters."""
    letter: IntArray
    phones: IntArray
    """Graphones × places, filled up with 0."""


def align(letters: Runs, phones: Runs) -> Aligned:
    """Phones are numbered from 1. A word with too many for its letters is left out."""
    ratio = phones.lengths.sum() / letters.lengths.sum()
    most, radix = min(math.ceil(ratio + 0.7), _MOST_PHONES), int(phones.items.max()) + 1
    shapes = pair(letters.lengths, phones.lengths)
    fitting = np.unique(shapes[phones.lengths <= most * letters.lengths])
    batches = [np.flatnonzero(shapes == shape) for shape in fitting]
    codes = [list(_codes(letters.matrix(b), phones.matrix(b), most, radix)) for b in batches]
    known = np.unique(np.concatenate([[0], *(np.unique(c) for batch in codes for c in batch)]))
    for batch in codes:
        batch[:] = [np.searchsorted(known, c).astype(np.int32) for c in batch]
    digits = known[:, None] // radix ** np.arange(most) % radix
    weight = np.where((digits > 0).sum(axis=1) == max(round(ratio), 1), 1.0, 0.2)
    every = 1 + len(shapes) // _WORDS_FOR_A_ROUND
    for _ in range(_ROUNDS):
        counts = np.full(len(known), 1e-4)
        for batch in codes:
            _count([choices[::every] for choices in batch], weight, counts)
        letter = np.unique(known // radix**most, return_inverse=True)[1]
        weight = counts / np.bincount(letter, counts)[letter]
    paths = [_best_paths(batch, weight) for batch in codes] or [np.zeros((0, 1), np.int32)]
    used, items = np.unique(np.concatenate([path.ravel() for path in paths]), return_inverse=True)
    lengths = np.concatenate([np.full(*path.shape) for path in paths])
    return Aligned(Runs(items, lengths), known[used] // radix**most, digits[used])


def _codes(letters: IntArray, phones: IntArray, most: int, radix: int) -> Iterator[IntArray]:
    """For each number of phones, words × letters × places where those can start."""
    run = np.zeros((len(phones), phones.shape[1] + 1), np.int64)
    for size in range(min(most, phones.shape[1]) + 1):
        yield letters[:, :, None] * radix**most + run[:, None]
        run = run[:, :-1] + phones[:, size:] * radix**size


def _count(choices: list[IntArray], weight: FloatArray, counts: FloatArray) -> None:
    """Add each graphone's expected count, by forward-backward."""
    words, letters, places = choices[0].shape
    forward, backward = np.zeros((2, words, letters + 1, places))
    forward[:, 0, 0] = backward[:, -1, -1] = 1
    weights = [weight[numbers] for numbers in choices]
    for at in range(letters):
        back = letters - 1 - at
        for size, own in enumerate(weights):
            forward[:, at + 1, size:] += forward[:, at, : places - size] * own[:, at]
            backward[:, back, : places - size] += backward[:, back + 1, size:] * own[:, back]
    backward /= forward[:, -1:, -1:].clip(min=1e-300)
    for size, (numbers, own) in enumerate(zip(choices, weights, strict=True)):
        posterior = forward[:, :-1, : places - size] * own * backward[:, 1:, size:]
        counts += np.bincount(numbers.ravel(), posterior.ravel(), len(counts))


def _best_paths(choices: list[IntArray], weight: FloatArray) -> IntArray:
    """Words × letters."""
    words, letters, places = choices[0].shape
    best, sizes, gain = np.full((words, places), -np.inf), [], np.log(weight)
    best[:, 0] = 0
    for at in range(letters):
        ways = np.full((len(choices), words, places), -np.inf)
        for size, numbers in enumerate(choices):
            ways[size, :, size:] = best[:, : places - size] + gain[numbers[:, at]]
        best = ways.max(axis=0)
        sizes.append(ways.argmax(axis=0))
    path, place = np.zeros((words, letters), np.int32), np.full(words, places - 1)
    for at in reversed(range(letters)):
        taken = sizes[at][np.arange(words), place]
        place -= taken
        for size, numbers in enumerate(choices):
            rows = np.flatnonzero(taken == size)
            path[rows, at] = numbers[rows, at, place[rows]]
    return path
