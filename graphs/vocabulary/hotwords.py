"""Hotwords as a small graph of their own, which the search hangs on the states between words.

A path through it must run to the end of a phrase, so only whole matches gain. The language model
scores its words as it does any others.
"""

import logging
from dataclasses import replace
from itertools import islice, product

import numpy as np

from leanbeam.formats.phrases import Hotwords
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.matching import some
from leanbeam.graphs.vocabulary.speller import NO_UNIGRAM, Speller, Spelt
from leanbeam.graphs.vocabulary.spellers import speller_of
from leanbeam.graphs.vocabulary.word_graph import GRAPH, Patch, Pushing, WordArc, WordGraph

_log = logging.getLogger(__name__)

# Chosen on the tune set.
_CTC_WEIGHT, _HMM_WEIGHT = 8.0, 4.0
_SHARE_OF_BEAM = 0.6
_MOST_PER_PHONE = 3.0
"""With more, a word of one phone can cost less than nothing, and is then heard over and over."""
_MOST_READINGS = 32  # Of one phrase.


def hotword_patch(graph: Graph, hotwords: Hotwords, beam: float) -> tuple[Patch, Graph]:
    """With the graph whose table of words has those of the patch."""
    speller = speller_of(graph)
    usual = (
        (_CTC_WEIGHT if graph.ctc else _HMM_WEIGHT) if hotwords.weight is None else hotwords.weight
    )
    phrases = [
        (text, speller.words(text), usual if w is None else w) for text, w in hotwords.phrases
    ]
    ways = speller.ways(word for _, words, _ in phrases for word in words)
    if unsaid := [text for text, words, _ in phrases if not all(ways[word] for word in words)]:
        _log.warning(
            "%d hotword(s) have letters that the model lacks, and are skipped: %s. "
            "Write them as they are spoken.",
            len(unsaid),
            some(unsaid),
        )
    if losing := [text for text, _, weight in phrases if weight < 0]:
        _log.warning(
            "a negative weight cannot hold a word back, so it does nothing: %s", some(losing)
        )
    tree = _PhraseTree(speller)
    for _, words, weight in phrases:
        for chosen in islice(
            product(*(ways[word] for word in words)), _MOST_READINGS * bool(words)
        ):
            parts = [part for way in chosen for part in way]
            bonus, phones = weight * len(words), sum(len(p.spellings[0].symbols) for p in parts)
            bonus = bonus if graph.ctc else min(bonus, _MOST_PER_PHONE * phones)
            tree.add(parts, bonus, min(weight, bonus, _SHARE_OF_BEAM * beam))
    return speller.patch(tree.words), tree.graph_with_new_words()


class _PhraseTree:
    def __init__(self, speller: Speller) -> None:
        self._speller, self._graph = speller, speller.graph
        self.words = WordGraph(Pushing.GRADUAL if speller.graph.ctc else Pushing.BEST)
        self._states: dict[tuple[int, str, float], int] = {}
        self._new_words: dict[str, int] = {}
        known = speller.word_costs < NO_UNIGRAM
        # The language model takes a word that it lacks for its rarest one.
        self._rarest = int(np.where(known, speller.graph.unigram_costs, -np.inf).argmax())

    def add(self, parts: list[Spelt], bonus: float, lead: float) -> None:
        """Until its end a phrase is ahead by `lead` at most, or it would push others out of the
        beam."""
        state = GRAPH
        for place, (text, spellings) in enumerate(parts, 1):
            word, cost = self._word(text)
            cost -= lead * (place == 1)
            if place == len(parts):
                target, late_cost = GRAPH, lead - bonus
            elif (state, text, lead) in self._states:
                state = self._states[state, text, lead]
                continue
            else:
                target, late_cost = self.words.new_state(), 0.0
                self._states[state, text, lead] = target
            self.words.arcs += [
                WordArc(state, target, word, symbols, cost + extra, late_cost)
                for symbols, extra in spellings
            ]
            state = target

    def graph_with_new_words(self) -> Graph:
        graph, stand_ins = self._graph, [self._rarest] * len(self._new_words)
        if not stand_ins:
            return graph
        return replace(
            graph,
            words=[*graph.words, *self._new_words],
            lm_words=np.r_[graph.lm_words, graph.lm_words[stand_ins if graph.ngram else []]],
            unigram_costs=np.r_[graph.unigram_costs, graph.unigram_costs[stand_ins]],
        )

    def _word(self, text: str) -> tuple[int, float]:
        speller, graph = self._speller, self._graph
        if number := speller.number(text):
            return number, float(speller.word_costs[number])
        if graph.ctc and graph.ctc.unknown:
            return graph.ctc.unknown, float(graph.unigram_costs[self._rarest])
        number = self._new_words.setdefault(text, len(graph.words) + len(self._new_words))
        return number, speller.usual_cost
