"""Search for a grammar's best sentence, and reject it unless it explains the speech."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.family import Block
from leanbeam.decoder.compiled import CompiledGraph, compile_graph
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.result import Partial, Result
from leanbeam.decoder.stream import Stream
from leanbeam.decoder.tasks.overlay import overlaid
from leanbeam.decoder.tasks.streams import WordStream
from leanbeam.formats.arrays import BoolArray, FloatArray
from leanbeam.formats.errors import located
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.grammar.compiling import grammar_graph, whole_graph
from leanbeam.graphs.vocabulary.grammar.grammar import HIGHEST_FIT, Grammar
from leanbeam.graphs.vocabulary.spellers import speller_of

# Chosen on the tune sets.
_STRICTNESS = {"kaldi": 0.97, "sphinx": 0.8, "ctc": 0.55, "ctc without words": 0.4}
_WIDER, _LEAST_ACTIVE, _MOST_ACTIVE = 2.5, 200, 3000
_WORDS_FOR_ANYTHING = 2000


class Rivals(NamedTuple):
    """What a grammar's best sentence is compared with."""

    plain: CompiledGraph
    loop: CompiledGraph | None
    """Of all sounds, if the decoding graph has too few words to stand for any speech."""
    nothing: CompiledGraph
    is_pause: BoolArray
    """For each label."""
    strictness: float


class Grammars:
    """Compiles them for one decoder."""

    def __init__(self, plain: CompiledGraph, options: SearchOptions, label_offsets: FloatArray):
        self._plain, self._options, self._label_offsets = plain, options, label_offsets

    def compile(self, grammar: Grammar) -> CompiledGraph:
        with located(grammar.name):
            graph, dictation = grammar_graph(self._plain.graph, grammar.network)
        if dictation is None:
            return self._small(graph)
        history = _core.dictation(self._plain.history, *dictation[1])
        return overlaid(self._plain, dictation[0], graph, self._label_offsets, history)

    @cached_property
    def rivals(self) -> Rivals:
        graph, speller = self._plain.graph, speller_of(self._plain.graph)
        is_loop = len(graph.words) < _WORDS_FOR_ANYTHING
        pauses = speller.loop(speech=False)
        nothing, loop = self._small(whole_graph(graph, pauses.fst, [])), None
        if is_loop:
            loop = self._small(whole_graph(graph, speller.loop(speech=True).fst, []))
        kind = "sphinx" if graph.hmms.phone_units.size else "kaldi"
        kind = "ctc" + " without words" * is_loop if graph.ctc else kind
        return Rivals(self._plain, loop, nothing, pauses.is_pause, _STRICTNESS[kind])

    def _small(self, graph: Graph) -> CompiledGraph:
        offsets = np.zeros(len(graph.fst.arcs), np.float32)
        return compile_graph(graph, offsets, _plain_beam(self._options, self._options.beam))


def _plain_beam(options: SearchOptions, beam: float) -> SearchOptions:
    """With the same costs."""
    scale, penalty = options.acoustic_scale, options.word_penalty
    return SearchOptions(beam, scale, penalty, token_bonus=options.token_bonus)


def _own_options(compiled: CompiledGraph, options: SearchOptions) -> SearchOptions:
    """Where the model mishears a word, the right sentence must outlast that. A grammar with no
    dictation is small, and can afford a wide beam."""
    if compiled.added:
        return replace(options, token_beam=math.inf, min_active=_LEAST_ACTIVE)
    return replace(
        _plain_beam(options, max(options.beam, _WIDER * compiled.graph.settings.beam)),
        min_active=_LEAST_ACTIVE,
        max_active=_MOST_ACTIVE,
        lattice_beam=options.lattice_beam,
    )


class GrammarStream(WordStream):
    """The rivals hear the same frames in searches of their own, so they push no sentence out of
    the beam, and the lattice holds sentences only."""

    def __init__(
        self,
        compiled: CompiledGraph,
        grammar: Grammar,
        grammars: Grammars,
        options: SearchOptions,
        trace: bool,
    ) -> None:
        super().__init__(compiled, _own_options(compiled, options), trace)
        self.grammar, self._rival_costs = grammar, [0.0, 0.0]
        self._rivals: tuple[Stream, ...] = ()
        if grammar.strictness == 0:
            return
        rivals = grammars.rivals
        narrow = _plain_beam(options, compiled.graph.settings.beam / 2)
        if rivals.loop and not compiled.added:
            anything = Stream(rivals.loop, narrow)
        else:
            anything = Stream(rivals.plain, replace(options, lattice_beam=None))
        self._rivals = anything, Stream(rivals.nothing, narrow)
        self._is_pause, self._strictness = rivals.is_pause, grammar.strictness or rivals.strictness
        delay = max(self._delay, self._rivals[0]._delay)
        for stream in (self, *self._rivals):  # So that all are cut at the same frame.
            stream._delay = delay

    def begin(self, tracked: _core.Outcome | None = None) -> None:
        super().begin(tracked)
        for rival in self._rivals:
            rival.begin()

    def advance(self, scores: Block) -> None:
        super().advance(scores)
        for rival in self._rivals:
            rival.advance(scores)

    def finish(self) -> _core.Outcome:
        self._rival_costs = [rival.finish().cost for rival in self._rivals]
        return super().finish()

    def cut(self) -> _core.Outcome:
        self._rival_costs = [rival.cut().cost for rival in self._rivals]
        return super().cut()

    def partial(self, pause: float) -> Partial:
        """No word is stable, as all may yet be rejected. Other speech is no pause."""
        so_far = replace(super().partial(pause), stable=0)
        if not self._rivals:
            return so_far
        heard = self._rivals[0].peek()
        labels, ends = heard.path.labels(), heard.path.end_frames()
        sounds = ends[(labels > 0) & ~self._is_pause[labels]]
        silence = round(self.reader.seconds(heard.frames - sounds.max(initial=0)), 6)
        return replace(so_far, silence=silence, ended=bool(len(sounds)) and silence >= pause)

    def result(self, outcome: _core.Outcome) -> Result:
        found = super().result(outcome)
        said = [word.text for word in found.words]
        parse = None if found.partial else self.grammar.network.parse(said)
        if parse and not self._rivals:
            return replace(found, rules=parse.rules)
        fit = self._fit(found.cost, said, parse.dictated) if parse else 0.0
        if parse and fit >= self._strictness:
            return replace(found, rules=parse.rules, fit=fit)
        return replace(found, words=(), partial=False, lattice=None, fit=fit, rejected=True)

    def _fit(self, cost: float, said: list[str], dictated: list[str]) -> float:
        """0 at the cost of silence, and 1 at that of free speech. Such a ratio depends little on
        the length, the noise or the model.

        Dictation fits anything, so only the grammar's own share of the speech counts.
        """
        anything, nothing = self._rival_costs
        share = 1 - len("".join(dictated)) / len("".join(said)) if said else 0
        if not share:
            return 1.0 if dictated else float(nothing <= anything + 1)
        evidence = max(nothing - anything, 1.0)
        gain = (nothing - cost) / evidence
        return float(np.clip(1 + (gain - 1) / share, 0, HIGHEST_FIT))
