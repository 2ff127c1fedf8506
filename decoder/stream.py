"""Feeds one compiled search, an utterance at a time."""

import math
import time
from collections import deque
from typing import NamedTuple

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.family import Block, as_array
from leanbeam.decoder.acoustics.sources import BLOCK_FRAMES, checked_blocks, transducer_for
from leanbeam.decoder.compiled import CompiledGraph
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.pruning.config import BEAM_INPUTS, CLASS_BEAMS, BeamNetwork
from leanbeam.decoder.pruning.smoothing import Smoother
from leanbeam.decoder.pruning.weights import crowd_radius
from leanbeam.formats.errors import FileError, SearchError, core_errors, located
from leanbeam.graphs.ctc.columns import confirms_blank

_NO_LIMIT = 2**31


class _Waiting(NamedTuple):
    scores: Block
    first: int
    end: int


class Stream:
    """With the acoustic look-ahead, the last frames wait here until later ones have come."""

    def __init__(
        self, compiled: CompiledGraph, options: SearchOptions, *, trace: bool = False
    ) -> None:
        self.compiled = compiled
        self._graph = graph = compiled.graph
        config = options.config
        with located(graph.name), core_errors(FileError):
            self._search = _core.Search(compiled.core, _core_options(compiled, options, trace))
        smooths = config.time_smoothing or config.context_smoothing
        self._smoother = Smoother(graph, config) if smooths else None
        self._needs_every_score = bool(smooths) or options.token_beam < math.inf
        self._delay = self._search.delay()
        self._waiting: deque[_Waiting] = deque()
        self._ahead = 0
        self._blank_is_known = graph.settings.frame_width > 0  # An encoder's frames show none.
        self.score_seconds = 0.0
        """The CPU time so far that went into scores which the search asked for."""

    def begin(self, tracked: _core.Outcome | None = None) -> None:
        self._search.begin(tracked)
        self._waiting.clear()
        self._ahead = 0
        if self._smoother:
            self._smoother.begin()

    def advance(self, scores: Block) -> None:
        if isinstance(scores, _core.OnDemand) and not self._needs_every_score:
            self._take_from_model(scores)
            return
        matrix = as_array(scores)
        if self._graph.ctc and not self._blank_is_known:
            self._blank_is_known = confirms_blank(self._graph.ctc, matrix)
        for block in checked_blocks(matrix, self._graph):
            self._take(self._smoother(block) if self._smoother else block, 0, len(block))
        for place, (held, first, end) in enumerate(list(self._waiting)):
            # The caller may write over its matrix, so views of it must go.
            if isinstance(held, np.ndarray) and np.may_share_memory(held, matrix):
                self._waiting[place] = _Waiting(held[first:end].copy(), 0, end - first)

    def peek(self) -> _core.Outcome:
        with core_errors(SearchError):
            return self._search.peek()

    def cost_to_end(self) -> float:
        """How much more than the best path so far the best one would cost that ended here."""
        return self._search.cost_to_end()

    def finish(self) -> _core.Outcome:
        with core_errors(SearchError):
            self._catch_up(0)
            return self._search.finish()

    def cut(self) -> _core.Outcome:
        waiting, self._waiting, self._ahead = self._waiting, deque(), 0
        with core_errors(SearchError):
            outcome = self._search.finish()
        self._search.begin(None)
        for held in waiting:
            self._take(*held)
        return outcome

    def _take_from_model(self, scores: _core.OnDemand) -> None:
        """The core reads only the wall clock, which is cheap. That gives the model's share."""
        wall, cpu, before = time.perf_counter(), time.thread_time(), self._search.seconds_in_model()
        for first in range(0, len(scores), BLOCK_FRAMES):
            self._take(scores, first, min(first + BLOCK_FRAMES, len(scores)))
        share = (self._search.seconds_in_model() - before) / (time.perf_counter() - wall)
        self.score_seconds += share * (time.thread_time() - cpu)

    def _take(self, scores: Block, first: int, end: int) -> None:
        with core_errors(SearchError):
            if not self._delay:
                self._search.advance(scores, first, end)
                return
            self._search.preview(scores, first, end)
            self._waiting.append(_Waiting(scores, first, end))
            self._ahead += end - first
            self._catch_up(self._delay)

    def _catch_up(self, delay: int) -> None:
        while self._ahead > delay:
            scores, first, end = self._waiting.popleft()
            stop = min(end, first + self._ahead - delay)
            if stop < end:
                self._waiting.appendleft(_Waiting(scores, stop, end))
            self._ahead -= stop - first
            self._search.advance(scores, first, stop)


def _core_options(
    compiled: CompiledGraph, options: SearchOptions, trace: bool
) -> _core.SearchOptions:
    config, crowd, core = options.config, options.crowd, _core.SearchOptions()
    core.lattice_beam, core.look_ahead, core.trace = options.lattice_beam, options.look_ahead, trace
    core.set_context(list(options.context), options.sentence_marks)
    if compiled.graph.settings.frame_width:
        core.transducer = transducer_for(compiled.graph, config)
    beams = core.beams
    beams.beam = beam = max(options.beam + crowd.weight * crowd.usual, 1e-6)
    beams.unit_beam = options.token_beam
    beams.min_active = min(options.min_active, _NO_LIMIT)
    beams.max_active = min(options.max_active or _NO_LIMIT, _NO_LIMIT)
    beams.crowd_radius = crowd.radius or crowd_radius(compiled.graph)
    beams.crowd_weight, beams.rival_weight = crowd.weight, options.rival
    if config.beam_network:
        beams.set_network(_beam_network(config.beam_network, beam))
    if any(getattr(config, name) for name in CLASS_BEAMS):
        core.set_class_beams(config.class_beams, *compiled.depths)
    return core


def _beam_network(perceptron: BeamNetwork, beam: float) -> _core.BeamNetwork:
    neurons = np.zeros((len(perceptron.hidden), len(BEAM_INPUTS) + 2), np.float32)
    columns = [*map(BEAM_INPUTS.index, perceptron.inputs), -2, -1]
    neurons[:, columns] = np.reshape(perceptron.hidden, (-1, len(columns)))
    fixed = min(beam, 1e30) - perceptron.span
    return _core.BeamNetwork(neurons, perceptron.output_bias, fixed, perceptron.span)
