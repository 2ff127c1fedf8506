"""Words for a Sphinx or Kaldi graph. A symbol is a phone at its position in the word."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import OptionError
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import NOISE_COST, SILENCE_COST, Position
from leanbeam.graphs.vocabulary.phonetics.expansion import Expansion
from leanbeam.graphs.vocabulary.phonetics.graphones import Runs
from leanbeam.graphs.vocabulary.phonetics.phones import (
    EDGE,
    base_of,
    in_word,
    leave_costs,
    phone_number,
)
from leanbeam.graphs.vocabulary.phonetics.reading import phonetics_of
from leanbeam.graphs.vocabulary.speller import Loop, Sounds, Speller
from leanbeam.graphs.vocabulary.word_graph import (
    GRAPH,
    Patch,
    Pushing,
    Spelling,
    WordArc,
    WordGraph,
)

PHONE_COST = 2.0
_MOST_WORDS_FIRST = 0.9
"""With a back-off model nearly any word can come first, and with a grammar few can."""


class HmmSpeller(Speller):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._phonetics = phonetics_of(graph)
        self._words = [*graph.words, *self._phonetics.spare_words]
        self._spare = {w: n for n, w in enumerate(self._phonetics.spare_words, len(graph.words))}
        self._graph_words = len(graph.words)
        self._expansion = Expansion(self._phonetics, leave_costs(graph), graph.fst.start)

    @property
    def phone_names(self) -> Sequence[str]:
        return self._phonetics.names

    def symbols_of(self, phones: Sequence[int]) -> str:
        return "".join(map(chr, in_word(phones)))

    def describe(self, symbols: str) -> list[str]:
        return [self._phonetics.names[base_of(ord(symbol))] for symbol in symbols]

    def joined(self, parts: Sequence[str]) -> str | None:
        return self.symbols_of([base_of(ord(symbol)) for part in parts for symbol in part])

    @cached_property
    def word_costs(self) -> FloatArray:
        if not self.graph.is_static:
            return super().word_costs
        lexicon, costs = self._phonetics.lexicon, np.full(len(self._words), np.inf)
        np.minimum.at(costs, lexicon.words, lexicon.costs)
        return costs[: len(self.graph.words)]

    def sounds(self) -> Sounds:
        """A Sphinx model has each phone without a context too, which spares the search."""
        bases = np.unique(base_of(self._phonetics.lexicon.phones))
        if self.graph.hmms.phone_units.size:
            bases = np.arange(len(self.phone_names))
        bases = np.setdiff1d(bases, base_of(self._phonetics.pauses)).tolist()
        later = Position.FILLER if self.graph.hmms.phone_units.size else Position.INSIDE
        first, rest = (
            [chr(phone_number(b, int(p))) for b in bases] for p in (Position.FIRST, later)
        )
        return Sounds(first, rest, "")

    def loop(self, *, speech: bool) -> Loop:
        words = WordGraph(Pushing.BEST, num_states=2, start=1, final_costs={1: 0})
        words.arcs += [WordArc(1, 1, 0, x, PHONE_COST) for x in self.sounds().later if speech]
        return Loop(self.patch(words).fst, np.isin(self._phonetics.label_phones, self._pauses))

    def patch(self, words: WordGraph) -> Patch:
        words = replace(words, arcs=list(words.arcs))
        if entering := [arc for arc in words.arcs if arc.source == GRAPH]:
            self._check_backs_off()
        if entering and (self._phonetics.junctions.entries["phone"] == EDGE).all():
            paused = words.new_state()  # The graph is left as if for a pause, which may come.
            words.arcs += [arc._replace(source=paused) for arc in entering]
            words.arcs += [WordArc(GRAPH, paused, 0, chr(phone), 0) for phone in self._pauses[:1]]
        for phone, cost in zip(self._pauses, [SILENCE_COST, *[NOISE_COST] * 99], strict=False):
            words.arcs += [WordArc(s, s, 0, chr(phone), cost) for s in range(1, words.num_states)]
        return self._expansion(words.spelt(), starts_in_graph=words.starts_in_graph)

    @property
    def _pauses(self) -> list[int]:
        return list(self._phonetics.pauses.tolist())

    def _check_backs_off(self) -> None:
        if not self._backs_off:
            raise OptionError(
                f"{self.graph.name} holds a fixed grammar, which has no place for other words. "
                "Build it with an n-gram, or give the grammar as --grammar."
            )

    @cached_property
    def _backs_off(self) -> bool:
        if not self.graph.is_static:
            return True
        said = np.count_nonzero(np.bincount(self.graph.fst.arcs["word"])[1:])
        return bool(np.isfinite(self.word_costs).sum() >= _MOST_WORDS_FIRST * said)

    def _listed(self, words: Sequence[str], numbers: IntArray) -> list[list[Spelling]]:
        numbers = np.where(numbers < self._graph_words, numbers, -1)
        for place in np.flatnonzero(numbers == 0).tolist():
            numbers[place] = self._spare.get(words[place].lower(), 0)
        return [[Spelling(s) for s in own] for own in self._phonetics.lexicon.said(numbers)]

    def _examples(self) -> tuple[list[str], Runs]:
        lexicon = self._phonetics.lexicon
        phones = Runs(base_of(lexicon.phones), np.diff(lexicon.first_phone))
        return [self._words[word] for word in lexicon.words.tolist()], phones
