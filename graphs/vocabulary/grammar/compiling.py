"""Spell a grammar's network out for one graph.

Without dictation that gives a small graph of its own. With it, the words hang on the decoding
graph, and a path's history holds its slot: the place in the grammar where it left for dictation.
"""

import logging
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import MismatchError, OptionError
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.grammar.network import (
    END,
    MOST_ARCS,
    START,
    UNKNOWN_SPEECH,
    Arc,
    Kind,
    Network,
    too_large,
)
from leanbeam.graphs.vocabulary.matching import some
from leanbeam.graphs.vocabulary.speller import Speller, Spelt
from leanbeam.graphs.vocabulary.spellers import speller_of
from leanbeam.graphs.vocabulary.word_graph import GRAPH, Patch, Pushing, WordArc, WordGraph

_log = logging.getLogger(__name__)
ANY_SLOT = -1
_MOST_COPIED = 8
"""Words of one state, to each state that reaches it with nothing said."""
_MOST_SLOTS = 64
_UNKNOWN_SOUND_COST = 4.0


class Slots(NamedTuple):
    """As in core/lm/dictation.hpp. Slot 0 is for a path that is not dictating."""

    needs: IntArray
    sets: IntArray
    """For each of the grammar's words, the slot that must hold before it, and that after it."""
    end_costs: FloatArray
    start: int


class GrammarGraph(NamedTuple):
    graph: Graph
    """The whole of it; or with dictation, the decoding graph with the grammar's words listed."""
    dictation: tuple[Patch, Slots] | None = None


def grammar_graph(graph: Graph, network: Network) -> GrammarGraph:
    speller = speller_of(graph)
    typed = {arc.text: None for own in network.arcs for arc in own if arc.kind is Kind.WORD}
    typed.pop(UNKNOWN_SPEECH, None)
    ways = speller.ways(typed)
    unsaid = [word for word, own in ways.items() if not own]
    network = network.without(set(unsaid))
    why = f"{len(unsaid)} word(s) have letters that the model lacks ({some(unsaid)})"
    if not network.arcs[START]:
        raise MismatchError("no sentence of it can be said" + f": {why}" * bool(unsaid))
    if unsaid:
        _log.warning("the grammar's sentences are left out where %s. Write them as spoken.", why)
    writer = _Writer(speller, network, ways)
    patch, texts = speller.patch(writer.words), [text for text, _, _ in writer.numbers]
    if not writer.dictates:
        return GrammarGraph(whole_graph(graph, patch.fst, texts))
    known = len(graph.ngram.unigram_costs) if graph.ngram else 1
    lm_words = graph.lm_words if graph.ngram else np.zeros(len(graph.words), np.int32)
    listed = replace(
        graph,
        words=[*graph.words, *texts],
        lm_words=np.r_[lm_words, known + np.arange(len(texts), dtype=np.int32)],
        unigram_costs=np.pad(graph.unigram_costs, (0, len(texts))),
        ctc=graph.ctc and replace(graph.ctc, joins_words=False),
    )
    return GrammarGraph(listed, (patch, writer.slots()))


def whole_graph(graph: Graph, fst: Automaton, words: list[str]) -> Graph:
    """For the same model, with all costs on its arcs."""
    return replace(
        graph,
        fst=fst,
        words=["<eps>", *words],
        ngram=None,
        lm_words=np.zeros(0, np.int32),
        unigram_costs=np.zeros(len(words) + 1, np.float32),
        folder=None,
        ctc=graph.ctc and replace(graph.ctc, unknown=0, regions=np.zeros(0, np.uint8)),
    )


class _Writer:
    """Gives each state that a word leads to the words that can come next."""

    def __init__(self, speller: Speller, network: Network, ways: dict[str, list[list[Spelt]]]):
        self._speller, self._network, self._ways = speller, network, ways
        self._said = [[arc for arc in own if arc.kind is Kind.WORD] for own in network.arcs]
        self.dictates = any(arc.kind is Kind.DICTATION for own in network.arcs for arc in own)
        if self.dictates and speller.graph.ctc and speller.graph.ctc.words_are_tokens:
            raise OptionError("dictation needs a language model of words, not one of tokens")
        self.words = WordGraph(Pushing.BEST)
        self.numbers: dict[tuple[str, int, int], int] = {}
        """From a word's text, and the slots that it needs and sets."""
        self._first_word = len(speller.graph.words) if self.dictates else 1
        self._work = 0
        reached = dict.fromkeys([START, *(arc.target for own in self._said for arc in own)])
        self._next = {state: self._closure([state]) for state in reached}
        self._states = {state: self.words.new_state() for state in reached}
        self._slots: dict[frozenset[int], int] = {frozenset(): 0}
        self._slot = {state: self._slot_of(self._next[state]) for state in reached}
        self._end_costs = [0.0]
        self.words.start, self.words.starts_in_graph = self._states[START], self._slot[START] > 0
        self._write_states()
        for resuming, slot in list(self._slots.items())[1:]:
            self._write_after_dictation(resuming, slot)

    def slots(self) -> Slots:
        needs, sets = np.array([key[1:] for key in self.numbers], np.int32).reshape(-1, 2).T
        end_costs = np.array(self._end_costs, np.float32)
        return Slots(needs.copy(), sets.copy(), end_costs, self._slot[START])

    def _closure(self, states: list[int]) -> dict[int, float]:
        costs: dict[int, float] = {}
        for state in states:
            if len(self._said[state]) == len(self._network.arcs[state]):
                reached = {state: 0.0}
            else:
                reached = self._network.closure(state)
            costs = (
                {s: min(c, costs.get(s, c)) for s, c in (costs | reached).items()}
                if costs
                else reached
            )
            self._spend(len(reached))
        return costs

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > 2 * MOST_ARCS:
            raise too_large()

    def _slot_of(self, reached: dict[int, float]) -> int:
        slot = self._slots.setdefault(self._after_dictation(reached), len(self._slots))
        if slot > _MOST_SLOTS:
            raise OptionError(f"the grammar has dictation in over {_MOST_SLOTS} places")
        return slot

    def _after_dictation(self, reached: dict[int, float]) -> frozenset[int]:
        arcs = (arc for state in reached for arc in self._network.arcs[state] if self.dictates)
        return frozenset(arc.target for arc in arcs if arc.kind is Kind.DICTATION)

    def _write_states(self) -> None:
        users = Counter(state for reached in self._next.values() for state in reached)
        shared: dict[int, int] = {}
        for state, reached in self._next.items():
            source = self._states[state]
            if END in reached:
                self.words.final_costs[source] = reached[END]
            for other, cost in reached.items():
                if len(self._said[other]) <= _MOST_COPIED or users[other] == 1 or state == START:
                    self._write_words(source, other, cost)
                    continue
                if other not in shared:
                    shared[other] = self.words.new_state()
                    self._write_words(shared[other], other, 0.0)
                self.words.skips.append((source, shared[other], cost))

    def _write_after_dictation(self, resuming: frozenset[int], slot: int) -> None:
        reached = self._closure(sorted(resuming))
        while more := self._after_dictation(reached) - resuming:  # Two in a row are one.
            resuming |= more
            reached = self._closure(sorted(resuming))
        self._end_costs.append(reached.get(END, np.inf))
        for other, cost in reached.items():
            self._write_words(GRAPH, other, cost, slot)

    def _write_words(self, source: int, state: int, cost: float, needs: int = ANY_SLOT) -> None:
        for arc in self._said[state]:
            if arc.text == UNKNOWN_SPEECH:
                self._write_any_sound(source, arc, cost)
                continue
            for way in self._ways[arc.text]:
                self._write_way(source, arc, way, cost + arc.cost, needs)

    def _write_way(self, source: int, arc: Arc, way: list[Spelt], cost: float, needs: int) -> None:
        """The first part of a word has all its text."""
        text = arc.text
        for part in way[:-1]:
            target = self.words.new_state()
            self._write_part(source, target, (text, needs, 0), part, cost)
            source, text, cost, needs = target, "", 0.0, ANY_SLOT
        self._write_part(source, self._states[arc.target], (text, needs, 0), way[-1], cost)
        if slot := self._slot[arc.target]:
            self._write_part(source, GRAPH, (text, needs, slot), way[-1], cost)

    def _write_part(
        self, source: int, target: int, word: tuple[str, int, int], part: Spelt, cost: float
    ) -> None:
        number = self._number(word)
        for symbols, extra in part.spellings:
            self.words.arcs.append(WordArc(source, target, number, symbols, cost + extra))
        self._spend(len(part.spellings))

    def _write_any_sound(self, source: int, arc: Arc, cost: float) -> None:
        if source == GRAPH or self._slot[arc.target]:
            raise OptionError("<GARBAGE> cannot stand next to dictation")
        first, later, last = self._speller.sounds()
        word, within = self._number((arc.text, ANY_SLOT, 0)), self.words.new_state()
        each, target = _UNKNOWN_SOUND_COST, self._states[arc.target]
        self.words.arcs += [WordArc(source, within, word, x, cost + arc.cost + each) for x in first]
        self.words.arcs += [WordArc(within, within, 0, x, each) for x in later]
        self.words.arcs += [WordArc(within, target, 0, x + last, each) for x in later]
        self._spend(len(later) ** 2)

    def _number(self, word: tuple[str, int, int]) -> int:
        return self.numbers.setdefault(word, self._first_word + len(self.numbers))
