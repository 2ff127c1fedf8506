"""An n-gram that scores a lattice's words, whichever graph they come from."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.network import core_ngram
from leanbeam.decoder.rescoring.sentence_lms import Request
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import MismatchError, OptionError
from leanbeam.formats.ngrams import MARKERS
from leanbeam.graphs.cache import cached_ngram
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.ngram import NGram

_IMPOSSIBLE = 30.0


class NGramLm:
    """A word that it lacks in any case gets the probability of <unk>, or else is impossible."""

    def __init__(self, name: str, ngram: NGram, words: Sequence[str], numbers: IntArray) -> None:
        self.name, self.ngram, self.core = name, ngram, core_ngram(ngram)
        self._words, self._numbers = words, numbers
        self.start: Hashable = ngram.start

    @classmethod
    def of_graph(cls, graph: Graph) -> "NGramLm":
        if graph.ngram is None:
            raise OptionError(f"{graph.name} has no n-gram apart from its arcs. Give an ARPA file.")
        return cls(graph.name, graph.ngram, graph.words, graph.lm_words)

    @classmethod
    def of_file(cls, path: Path) -> "NGramLm":
        ngram, words = cached_ngram(path)
        return cls(str(path), ngram, words, np.arange(len(words)))

    @cached_property
    def order(self) -> int:
        """One more than the most words that it takes to reach a state from the empty history."""
        first_arc, following = self.ngram.states["first_arc"], self.ngram.steps["next"]
        reached, order = np.zeros(len(first_arc) - 1, bool), 0
        newest = np.arange(len(reached)) == 0
        while newest.any():
            reached, order = reached | newest, order + 1
            newest[following[np.repeat(newest, np.diff(first_arc))]] = True
            newest &= ~reached
        return order

    @cached_property
    def _known(self) -> dict[str, int]:
        exact = dict(zip(self._words, self._numbers.tolist(), strict=True))
        return {word.casefold(): number for word, number in exact.items()} | exact

    @cached_property
    def unknown(self) -> int | None:
        listed = (self._known.get(name) for name in MARKERS[2:])
        costs = self.ngram.steps["cost"]
        return next((n for n in listed if n is not None and costs[n] <= _IMPOSSIBLE), None)

    def _number(self, text: str) -> int | None:
        return self._known.get(text, self._known.get(text.casefold()))

    def arc_words(self, lattice: Lattice) -> tuple[IntArray, FloatArray]:
        """For each arc, its word's number here or −1, and a cost on top: infinite if impossible.

        A word that a CTC graph spelt out has paid its own price, so <unk>'s unigram is taken back.
        """
        present, of_arc = np.unique(lattice.word, return_inverse=True)
        numbers, extra = np.full(len(present), -1, np.int32), np.zeros(len(present))
        ctc = lattice.reader.ctc if lattice.reader else None
        lacking = []
        for n, word in enumerate(present.tolist()):
            if not word:
                continue
            own = lattice.words is self._words
            number = self._numbers[word] if own else self._number(lattice.text_of(word))
            if ctc and 0 < ctc.unknown <= word:
                numbers[n] = -1 if self.unknown is None else self.unknown
                extra[n] = 0 if self.unknown is None else -self.ngram.steps["cost"][self.unknown]
            elif number is not None:
                numbers[n] = number
            else:
                lacking.append(lattice.text_of(word))
                numbers[n], extra[n] = (-1, np.inf) if self.unknown is None else (self.unknown, 0)
        if len(lacking) == np.count_nonzero(present) > (0 if self.unknown is None else 2):
            raise self.lacks(lacking, "any of the lattice's words")
        return numbers[of_arc], extra[of_arc]

    def no_path(self, lattice: Lattice) -> MismatchError:
        texts = map(lattice.text_of, np.unique(lattice.word[lattice.word > 0]).tolist())
        lacking = [text for text in texts if self._number(text) is None]
        return self.lacks(lacking, "<unk>, nor all the words of any path of the lattice")

    def lacks(self, words: list[str], what: str) -> MismatchError:
        return MismatchError(f"{self.name} does not have {what}. It lacks {', '.join(words[:3])}.")

    def scorer(self, lattice: Lattice) -> "_LatticeScorer":
        return _LatticeScorer(self, *self.arc_words(lattice))


class _LatticeScorer:
    def __init__(self, lm: NGramLm, numbers: IntArray, extra: FloatArray) -> None:
        self._lm, self._numbers, self._extra = lm, numbers.tolist(), extra.tolist()

    def __call__(self, requests: Sequence[Request], last: bool) -> list[tuple[float, Hashable]]:
        scored: list[tuple[float, Hashable]] = []
        for history, arcs in requests:
            assert isinstance(history, int)
            words = [word for arc in arcs if (word := self._numbers[arc]) >= 0]
            cost, history = self._lm.core.score(history, words + [self._lm.ngram.end_word] * last)
            scored.append((cost + sum(self._extra[arc] for arc in arcs), history))
        return scored
