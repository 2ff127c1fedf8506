"""Automata whose inputs are letters: the lexicon with its unigram, and the spelling of any word."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.graphs.ctc.alphabet import BEGIN, CLOSE, LETTERS, OPEN, PAUSE, SILENT, Alphabet
from leanbeam.graphs.vocabulary.matching import Vocabulary
from leanbeam.graphs.word_tree import word_tree

_MOST_SPELLING_ARCS = 60_000
_PRIOR_LETTERS = 4.0  # The weight of the shorter context, as if it had been seen this often.


def _codes(text: str) -> IntArray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<i4").copy()


def lexicon_automaton(vocabulary: Vocabulary) -> Automaton:
    """min(det(L ∘ G)). Words that are spelt alike are told apart by their own CLOSE meanwhile."""
    numbers = np.array([word for word, _ in vocabulary.pronunciations])
    spellings = [OPEN + "".join(said.phones) + CLOSE for _, said in vocabulary.pronunciations]
    labels, lengths = _codes("".join(spellings)), np.array([*map(len, spellings)])
    seen: defaultdict[str, count[int]] = defaultdict(count)
    labels[np.cumsum(lengths) - 1] = [LETTERS + next(seen[spelling]) for spelling in spellings]
    costs = np.array([said.cost for _, said in vocabulary.pronunciations])
    costs += (vocabulary.unigram_costs + vocabulary.surcharge)[numbers]
    words = word_tree(labels, lengths, numbers, costs)
    words.arcs["input"][words.arcs["input"] >= LETTERS] = ord(CLOSE)
    return words


def no_words() -> Automaton:
    return Automaton(np.zeros(0, ARC), np.zeros(2, np.int32), np.zeros(1, np.float32), 0)


def _letter_costs(examples: Sequence[str], letters: str, order: int) -> FloatArray:
    """Contexts × letters, where letter 0 is the edge of a word: an interpolated n-gram."""
    edge = "\0" * max(order - 1, 1)
    text = _codes(edge + edge.join(examples) + "\0")
    spelt = np.searchsorted([0, *map(ord, letters)], text)
    size = len(letters) + 1
    predicted = np.flatnonzero(spelt[1:] | spelt[:-1]) + 1
    grams, probability = np.zeros(len(predicted), np.int64), np.full((1, size), 1 / size)
    for back in range(order):
        grams += spelt[predicted - back] * size**back
        counts = np.bincount(grams, minlength=size ** (back + 1)).reshape(-1, size)
        prior = _PRIOR_LETTERS * np.tile(probability, (len(counts) // len(probability), 1))
        probability = (counts + prior) / (counts.sum(axis=1, keepdims=True) + _PRIOR_LETTERS)
    return np.asarray(-np.log(probability))


def add_spelling(
    words: Automaton,
    alphabet: Alphabet,
    examples: Sequence[str],
    unknown: int,
    cost: float,
    letter_weight: float,
) -> Automaton:
    """Add the word `unknown`, which is any letters at all.

    It costs `cost`, and each letter what it does in an n-gram of `examples`. The order is the
    highest that keeps the graph small: 3 for characters, 2 for a thousand pieces.
    """
    letters = "".join(sorted(alphabet.known_letters))
    size = len(letters) + 1
    fits = [n for n in (2, 3) if size ** (n - 1) * len(alphabet.names) <= _MOST_SPELLING_ARCS]
    order = max(fits, default=1) if examples else 1
    costs = _letter_costs(examples, letters, order)
    costs = letter_weight * (costs if order > 1 else costs.repeat(2, axis=0))

    context, letter = np.indices(costs.shape).reshape(2, -1)
    following = (context * size + letter) % len(costs) if order > 1 else 1
    arcs = np.zeros(costs.size, ARC)
    arcs["input"] = np.array([ord(CLOSE), *map(ord, letters)])[letter]
    arcs["cost"] = costs.ravel()
    arcs["target"] = np.where(letter > 0, words.num_states + following, words.start)
    entry = np.array([(ord(OPEN), unknown, cost, words.num_states)], ARC)
    silent = np.zeros(len(costs), ARC)
    silent["input"], silent["target"] = ord(SILENT), words.num_states + np.arange(len(costs))
    return Automaton.from_arcs(
        np.r_[words.sources(), words.start, words.num_states + context[1:], silent["target"]],
        np.concatenate([words.arcs, entry, arcs[1:], silent]),  # The first would close no letters.
        np.r_[words.final_cost, np.full(len(costs), np.inf)],
        words.start,
    )


def add_pause(words: Automaton) -> Automaton:
    arcs = np.concatenate([words.arcs, np.array([(ord(PAUSE), 0, 0, words.start)], ARC)])
    sources = np.r_[words.sources(), words.start]
    return Automaton.from_arcs(sources, arcs, words.final_cost, words.start)


def add_beginning(words: Automaton) -> Automaton:
    """Add a last state, from which BEGIN opens a word as OPEN does from the start."""
    state = words.num_states
    first = words.arcs[slice(*words.first_arc[words.start :][:2])]
    first = np.r_[first[first["input"] == ord(OPEN)], np.array([(ord(SILENT), 0, 0, state)], ARC)]
    first["input"][:-1] = ord(BEGIN)
    sources = np.r_[words.sources(), [state] * len(first)]
    final_cost = np.r_[words.final_cost, np.inf]
    return Automaton.from_arcs(sources, np.r_[words.arcs, first], final_cost, words.start)
