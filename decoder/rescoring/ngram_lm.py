"""An n-gram that scores a lattice's words, whichever graph they come from."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from leanbeam.decoder.histories import core_history
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.lattice.word_arcs import MoreWords
from leanbeam.decoder.rescoring.sentence_lms import Request
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import MismatchError, OptionError
from leanbeam.formats.lm.ngrams import IMPOSSIBLE, MARKERS
from leanbeam.formats.lm.reading import is_kenlm
from leanbeam.graphs.cache import cached_ngram
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.lm.histories import HistoryModel
from leanbeam.graphs.lm.loading import load_language_model

_LACKING = -2


class NGramLm:
    """A word that it lacks in any case gets the probability of <unk>, or else is impossible."""

    def __init__(
        self, name: str, ngram: HistoryModel, words: Sequence[str], numbers: IntArray
    ) -> None:
        self.name, self.ngram, self.core = name, ngram, core_history(ngram)
        self._words, self._numbers = words, numbers
        self._latest = words, numbers
        self.start: Hashable = self.core.start
        self._unigram_costs = ngram.unigram_costs

    @classmethod
    def of_graph(cls, graph: Graph) -> "NGramLm":
        if graph.ngram is None or graph.is_static:
            raise OptionError(f"{graph.name} has no n-gram apart from its arcs. Give an ARPA file.")
        return cls(graph.name, graph.ngram, graph.words, graph.lm_words)

    @classmethod
    def of_file(cls, path: Path) -> "NGramLm":
        ngram: HistoryModel
        if is_kenlm(path):
            mapped = load_language_model(path)
            ngram, words = mapped.history, mapped.vocabulary
        else:
            ngram, words = cached_ngram(path)
        return cls(str(path), ngram, words, np.arange(len(words)))

    @cached_property
    def _known(self) -> dict[str, int]:
        exact = dict(zip(self._words, self._numbers.tolist(), strict=True))
        return {word.casefold(): number for word, number in exact.items()} | exact

    @cached_property
    def unknown(self) -> int | None:
        listed = (self._known.get(name) for name in MARKERS[2:])
        costs = self._unigram_costs
        return next((n for n in listed if n is not None and costs[n] <= IMPOSSIBLE), None)

    def _number(self, text: str) -> int:
        return self._known.get(text, self._known.get(text.casefold(), _LACKING))

    def _numbers_for(self, lattice: Lattice) -> IntArray:
        """For each arc. The lattices of one graph share their table, so the last one is kept."""
        words = lattice.words.base if isinstance(lattice.words, MoreWords) else lattice.words
        if words is None:
            raise MismatchError("the lattice has only numbers for words. Give its graph or table.")
        lattice.text_of(int(lattice.word.max(initial=0)))  # Refuses a number beyond the table.
        known, table = self._latest
        if words is not known:
            table = self._numbers if words is self._words else np.array([*map(self._number, words)])
            self._latest = words, table
        return np.where(lattice.word > 0, table.take(lattice.word, mode="clip"), -1).astype(
            np.int32
        )

    def arc_words(self, lattice: Lattice) -> tuple[IntArray, FloatArray]:
        """For each arc, its word's number here or −1, and a cost on top: infinite if impossible.

        A word that a CTC graph spelt out has paid its own price, so <unk>'s unigram is taken back.
        """
        numbers, extra = self._numbers_for(lattice), np.zeros(len(lattice.word))
        stand_in, ctc = (
            -1 if self.unknown is None else self.unknown,
            lattice.reader and lattice.reader.ctc,
        )
        if ctc and ctc.unknown:
            numbers[spelt := lattice.word >= ctc.unknown] = stand_in
            extra[spelt] = 0 if stand_in < 0 else -self._unigram_costs[stand_in]
        if (lacking := numbers == _LACKING).any():
            if (lacking == (lattice.word > 0)).all() and len(np.unique(lattice.word[lacking])) > 2:
                raise self._lacks(lattice, "any of the lattice's words")
            numbers[lacking], extra[lacking] = stand_in, np.inf if stand_in < 0 else 0
        return numbers, extra

    def no_path(self, lattice: Lattice) -> MismatchError:
        return self._lacks(lattice, "<unk>, nor all the words of any path of the lattice")

    def _lacks(self, lattice: Lattice, what: str) -> MismatchError:
        lacking = np.unique(lattice.word[self._numbers_for(lattice) == _LACKING])[:3].tolist()
        some = ", ".join(map(lattice.text_of, lacking))
        return MismatchError(f"{self.name} does not have {what}. It lacks {some}.")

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
