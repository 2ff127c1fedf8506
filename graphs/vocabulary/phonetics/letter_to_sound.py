"""Guess pronunciations with an n-gram of graphones, as Sequitur and Phonetisaurus do."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray, ranges
from leanbeam.formats.writing import lower
from leanbeam.graphs.vocabulary.phonetics.graphones import Runs, align
from leanbeam.graphs.vocabulary.rows import as_text, code_points, pair, ranks, unpair

Guess = tuple[tuple[int, ...], float]
"""Base phones, and their cost beyond the best guess."""

_ORDER = 6
_DISCOUNTS = np.array([0, 0.85, 1.25, 1.6])
_MOST_EXAMPLES = 150_000
_LONGEST_WORD = 60
_STEPS_IN_A_NAT = 1e6  # Whole numbers sort much faster.
_BEAM, _WIDTH = 6.0, 8


def _letters(word: str) -> str:
    """Accents count as letters, and so do the parts of a Korean syllable."""
    return unicodedata.normalize("NFD", lower(word))


def _is_example(word: str) -> bool:
    return word[0] not in "<[{#!+" and len(word) <= _LONGEST_WORD // 3


@dataclass(frozen=True)
class LetterToSound:
    """A back-off n-gram as a tree. Node 0 is the empty history and node 1 the start of a word.
    Graphone 0 is a word's edge, and has the letter 0."""

    letter: IntArray
    phones: IntArray
    """For each graphone, as in `Aligned`."""
    keys: IntArray
    """For each node but the first, its parent and its graphone as one sorted number."""
    cost: FloatArray
    suffix: IntArray
    backoff_cost: FloatArray

    @classmethod
    def learn(cls, words: Sequence[str], phones: Runs) -> "LetterToSound":
        """From a run of base phones for each of the words."""
        rows = np.random.default_rng(0).permutation(len(words))[:_MOST_EXAMPLES].tolist()
        rows = [row for row in rows if _is_example(words[row])]
        rows = [row for row in rows if not any(map(str.isdecimal, words[row]))]
        spelt, lengths = [_letters(words[row]) for row in rows], phones.lengths[rows]
        first = (np.cumsum(phones.lengths) - phones.lengths)[rows]
        said = Runs(1 + phones.items[ranges(first, first + lengths)[1]], lengths)
        if not rows:
            return cls(np.zeros(1, int), np.zeros((1, 1), int), *_kneser_ney(said))
        aligned = align(Runs(code_points("".join(spelt)), np.array([*map(len, spelt)])), said)
        padded = np.pad(aligned.phones, [(1, 0), (0, 0)])
        return cls(np.r_[0, aligned.letter], padded, *_kneser_ney(aligned.words))

    def guess(self, words: Sequence[str], most: int, margin: float) -> list[list[Guess]]:
        """For each word, the best few within `margin` nats. None if it has an unknown letter."""
        spelt = [self._known_letters(word) + "\0" for word in words]
        found: list[dict[str, float]] = [{} for _ in words]
        for word, cost, said in self._search(spelt, margin):
            if said and len(found[word]) < most:
                found[word].setdefault(said, cost)
        return [
            [(tuple(ord(x) - 1 for x in said), c - min(own.values())) for said, c in own.items()]
            for own in found
        ]

    def _known_letters(self, word: str) -> str:
        """Without the accents and marks that the lexicon never has."""
        letters = _letters(word)
        if unknown := set(letters) - self._alphabet:
            if any(unicodedata.category(letter)[0] not in "MP" for letter in unknown):
                return ""
            letters = "".join(letter for letter in letters if letter not in unknown)
        return letters if len(letters) <= _LONGEST_WORD else ""

    @cached_property
    def _alphabet(self) -> set[str]:
        return set(as_text(self.letter[1:]))

    def _search(self, spelt: list[str], margin: float) -> list[tuple[int, float, str]]:
        """A beam search of all the words at once. Gives words, costs and phones, the best first."""
        letters, lengths = code_points("".join(spelt)), np.array([*map(len, spelt)], int)
        word, first = np.arange(len(spelt)), np.cumsum(lengths) - lengths
        node: IntArray = np.ones(len(word), int)
        cost: FloatArray = np.zeros(len(word))
        path = np.zeros((len(word), 0), np.int32)
        found: list[tuple[int, float, str]] = []
        while len(word):
            parent, node, cost = self._extend(node, cost, letters[first[word] + path.shape[1]])
            word, graphone = word[parent], unpair(self.keys[node - 1])[1]
            best = np.full(len(spelt), np.inf)
            np.minimum.at(best, word, cost)
            near = np.flatnonzero(cost <= best[word] + np.where(graphone, _BEAM, margin))
            behind = (cost[near] - best[word[near]]) * _STEPS_IN_A_NAT
            near = near[np.argsort(pair(word[near], behind.astype(np.int64)))]
            near = near[
                np.sort(np.unique(pair(parent[near], graphone[near]), return_index=True)[1])
            ]
            kept = near[ranks(word[near]) < _WIDTH]
            word, node, cost = word[kept], node[kept], cost[kept]
            path, ends = np.c_[path[parent[kept]], graphone[kept]], graphone[kept] == 0
            said = self.phones[path[ends]].reshape(-1, path.shape[1] * self.phones.shape[1])
            text, stops = as_text(said[said > 0]), np.cumsum((said > 0).sum(axis=1)).tolist()
            texts = [text[a:b] for a, b in zip([0, *stops], stops, strict=False)]
            found += zip(word[ends].tolist(), cost[ends].tolist(), texts, strict=True)
            word, node, cost, path = word[~ends], node[~ends], cost[~ends], path[~ends]
        return found

    def _extend(
        self, node: IntArray, cost: FloatArray, letter: IntArray
    ) -> tuple[IntArray, IntArray, FloatArray]:
        """Each hypothesis with each graphone of its letter, after ever shorter histories."""
        low, high = np.searchsorted(self.letter, letter), np.searchsorted(self.letter, letter + 1)
        parent, bound, found = np.arange(len(node)), np.full(len(node), np.inf), []
        while len(parent):
            order = np.argsort(pair(node, low[parent]))  # Searches in order stay in the cache.
            parent, node, cost = parent[order], node[order], cost[order]
            wanted = pair(node, low[parent]), pair(node, high[parent])
            owner, place = ranges(*(np.searchsorted(self.keys, keys) for keys in wanted))
            found.append((parent[owner], place + 1, cost[owner] + self.cost[place + 1]))
            np.minimum.at(bound, parent[owner], found[-1][2] + _BEAM - 2)
            cost = cost + self.backoff_cost[node]
            goes_on = (node > 0) & (cost < bound[parent])
            parent, node, cost = parent[goes_on], self.suffix[node[goes_on]], cost[goes_on]
        parent, node, cost = map(np.concatenate, zip(*found, strict=True))
        return parent, node, cost


def _kneser_ney(words: Runs) -> tuple[IntArray, FloatArray, IntArray, FloatArray]:
    """The last four fields of a `LetterToSound`: interpolated, with fixed discounts."""
    owner, place = ranges(0 * words.lengths, words.lengths + 2)
    tokens = np.zeros(len(owner), int)
    tokens[(place > 0) & (place <= words.lengths[owner])] = words.items + 1
    keys, suffixes, counts = [], [np.zeros(1, int)], [np.zeros(1, int)]
    node, first = np.zeros(len(tokens), int), [1]
    for order in range(_ORDER):
        at = np.flatnonzero(place >= order)
        own, which = np.unique(pair(node[at - 1], tokens[at]), return_inverse=True)
        keys.append(own)
        counts.append(np.bincount(which))
        suffixes.append(np.zeros(len(own), int))
        suffixes[-1][which] = node[at]
        node[at] = first[-1] + which
        first.append(first[-1] + len(own))
    key, suffix, count = map(np.concatenate, (keys, suffixes, counts))
    contexts = np.bincount(suffix, minlength=len(suffix))
    count = np.where(contexts > 0, contexts, count)[1:]
    parent, discount = unpair(key)[0], _DISCOUNTS[count.clip(max=3)]
    total = np.bincount(parent, count, len(suffix))
    spare = np.where(total > 0, np.bincount(parent, discount, len(suffix)) / total.clip(min=1), 1)
    probability = np.r_[1 / max(first[1] - 1, 1), (count - discount) / total[parent]]
    for start, end in pairwise(first):
        probability[start:end] += (
            spare[parent[start - 1 : end - 1]] * probability[suffix[start:end]]
        )
    cost, backoff_cost = (-np.log(part).astype(np.float32) for part in (probability, spare))
    return key, cost, suffix.astype(np.int32), backoff_cost
