"""What a kind of graph must know for words to be put into it."""

import copy
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from leanbeam.formats.arrays import BoolArray, FloatArray, IntArray
from leanbeam.formats.openfst import Automaton
from leanbeam.formats.writing import composed
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.phonetics.graphones import Runs
from leanbeam.graphs.vocabulary.phonetics.keeping import kept
from leanbeam.graphs.vocabulary.phonetics.letter_to_sound import LetterToSound
from leanbeam.graphs.vocabulary.typed import readings, typed_words
from leanbeam.graphs.vocabulary.word_graph import Patch, Spelling, WordGraph

# Chosen on the tune set.
_MOST_GUESSES, _GUESS_MARGIN, _GUESS_WEIGHT = 3, 3.0, 0.5
_USUAL_RANK = 10_000
_WORTH_KEEPING = 2000  # Words.
NO_UNIGRAM = 30.0


class Spelt(NamedTuple):
    text: str
    spellings: list[Spelling]


class Sounds(NamedTuple):
    """Any sound at all is one of `first`, any number of `later`, and `last`."""

    first: list[str]
    later: list[str]
    last: str


class Loop(NamedTuple):
    """A whole graph with no words."""

    fst: Automaton
    is_pause: BoolArray
    """For each label."""


class Speller(ABC):
    """Spells words in the symbols of one graph, and turns those into its arcs."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._added: dict[int, list[Spelling]] = {}

    @property
    @abstractmethod
    def phone_names(self) -> Sequence[str]:
        """What pronunciations are written in."""

    @abstractmethod
    def symbols_of(self, phones: Sequence[int]) -> str:
        """Of one word, from places in `phone_names`."""

    @abstractmethod
    def describe(self, symbols: str) -> list[str]:
        """One word's pronunciation, as a user would write it."""

    @abstractmethod
    def joined(self, parts: Sequence[str]) -> str | None:
        """Several words' symbols as one word, if the graph allows that."""

    @abstractmethod
    def sounds(self) -> Sounds: ...

    @abstractmethod
    def patch(self, words: WordGraph) -> Patch: ...

    @abstractmethod
    def loop(self, *, speech: bool) -> Loop:
        """Of pauses, and with `speech` of any sounds too."""

    @abstractmethod
    def _listed(self, words: Sequence[str], numbers: IntArray) -> list[list[Spelling]]:
        """Those spellings that need no guess."""

    @abstractmethod
    def _examples(self) -> tuple[list[str], Runs] | None:
        """A lexicon to learn from, unless words are spelt in their own letters."""

    @cached_property
    def word_costs(self) -> FloatArray:
        """What the graph charges for each word with no history. Infinite if it never says it."""
        graph = self.graph
        is_said = np.bincount(graph.fst.arcs["word"], minlength=len(graph.words)) > 0
        is_said[0] = False
        if graph.ctc:
            is_said[graph.ctc.unknown] = False
            is_said &= not graph.ctc.words_are_tokens
        costs = np.where(is_said, graph.unigram_costs, np.inf)
        if graph.ngram:  # The words behind <unk> share its probability.
            costs[is_said] += np.log(np.bincount(own := graph.lm_words[is_said])[own])
        return costs

    @cached_property
    def usual_cost(self) -> float:
        """Of a word that is rare, but that a user has reason to expect."""
        costs = np.sort(self.word_costs[self.word_costs < NO_UNIGRAM])
        return float(costs[: _USUAL_RANK + 1][-1]) if len(costs) else 0.0

    def number(self, word: str) -> int:
        """0 unless the graph can say the word, in some case."""
        number = self.graph.word_number(word) or self.graph.word_number(composed(word))
        return number if self.word_costs[number] < np.inf else 0

    def words(self, phrase: str) -> list[str]:
        return typed_words(phrase, self.number)

    def spellings(self, words: Sequence[str]) -> list[list[Spelling]]:
        """The graph's, or else guessed. None for a word that has an unknown letter."""
        numbers = [self.number(word) for word in words]
        found = self._listed(words, np.array(numbers, int))
        found = [own + self._added.get(n, []) for own, n in zip(found, numbers, strict=True)]
        if (lacking := [n for n, own in enumerate(found) if not own]) and self._guesser:
            asked = [words[n] for n in lacking]
            guesses = self._guesser.guess(asked, _MOST_GUESSES, _GUESS_MARGIN)
            for n, own in zip(lacking, guesses, strict=True):
                found[n] = [Spelling(self.symbols_of(p), _GUESS_WEIGHT * cost) for p, cost in own]
        return found

    def ways(self, words: Iterable[str]) -> dict[str, list[list[Spelt]]]:
        """For each word as typed, the runs of words that it may be spoken as."""
        in_english = bool(self.number("three") or np.isinf(self.word_costs).all())
        read = {w: readings(w, self.number, in_english=in_english) for w in dict.fromkeys(words)}
        parts = list({part: None for own in read.values() for way in own for part in way})
        spelt = dict(zip(parts, map(Spelt, parts, self.spellings(parts)), strict=True))
        return {
            word: [[spelt[p] for p in way] for way in own if all(spelt[p].spellings for p in way)]
            for word, own in read.items()
        }

    def after_adding(
        self, graph: Graph, spellings: Mapping[int, list[Spelling]], costs: FloatArray
    ) -> Self:
        """For the `graph` that has these words too. It spares reading that one back."""
        speller = copy.copy(self)
        speller.graph, speller.word_costs = graph, costs
        speller._added = self._added | {
            word: self._added.get(word, []) + own for word, own in spellings.items()
        }
        return speller

    @cached_property
    def _guesser(self) -> LetterToSound | None:
        if (examples := self._examples()) is None:
            return None
        words, phones = examples
        if len(words) < _WORTH_KEEPING:
            return LetterToSound.learn(words, phones)
        digest = hashlib.sha256("\n".join(words).encode(errors="surrogatepass"))
        digest.update(phones.items.tobytes() + phones.lengths.tobytes())
        return kept(LetterToSound, digest.hexdigest(), lambda: LetterToSound.learn(words, phones))
