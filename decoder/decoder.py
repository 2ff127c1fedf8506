"""The Python face of the compiled search."""

import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.sources import as_matrix, checked_blocks, score_blocks
from leanbeam.decoder.lattice.recorded import from_recording
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.pruning import Pruning
from leanbeam.decoder.result import Result, timed_words
from leanbeam.formats.audio import Audio
from leanbeam.formats.errors import FileError, SearchError, core_errors, located
from leanbeam.formats.files import PathLike
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.ngram import NGram

_NO_LIMIT = 2**31
_LM_HOPE = 2.0
"""Nats by which a word may be beyond the beam with its unigram, and still get its n-gram."""
_COUNTED_SHARE = 0.75
"""Training counts the hypotheses within this share of the beam, as it fits for a narrower one."""


class _Stream(threading.local):
    """Each thread's own search, which it keeps from one utterance to the next."""

    search: _core.Search | None = None
    frames = 0


class Decoder:
    """Finds the best words for scores or audio. Threads may share one.

    A setting that is not given comes from the pruning weights, or else from the graph.
    `SearchOptions` says what each means.
    """

    def __init__(
        self,
        graph: Graph | PathLike,
        *,
        pruning: Pruning | PathLike | None = None,
        beam: float | None = None,
        min_active: int = 0,
        max_active: int | None = None,
        acoustic_scale: float | None = None,
        word_penalty: float | None = None,
        lattice_beam: float | None = None,
    ) -> None:
        self.graph = graph if isinstance(graph, Graph) else Graph.load(graph)
        self.pruning = Pruning.load(pruning) if isinstance(pruning, str | os.PathLike) else pruning
        defaults = self.pruning or self.graph.settings
        self.options = SearchOptions(
            beam=defaults.beam if beam is None else beam,
            acoustic_scale=defaults.acoustic_scale if acoustic_scale is None else acoustic_scale,
            word_penalty=defaults.word_penalty if word_penalty is None else word_penalty,
            min_active=min_active,
            max_active=max_active,
            lattice_beam=lattice_beam,
        )
        self._prepare()

    def _prepare(self) -> None:
        graph, options = self.graph, self.options
        offsets = np.zeros(len(graph.fst.arcs), np.float32)
        if self.pruning:
            offsets += self.pruning.offsets(graph)
        with located(graph.name), core_errors(FileError):
            self._network = _core.Network(
                _core_graph(graph, options.acoustic_scale), offsets, options.acoustic_scale, options.word_penalty, _LM_HOPE
            )
        self._stream = _Stream()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_network", "_stream")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepare()

    def decode(self, scores: Any) -> Result:
        """Decode one utterance: log-likelihoods in frames × units, or the path of an audio file."""
        self.begin()
        if isinstance(scores, str | os.PathLike):
            with located(scores):
                for block in score_blocks(Audio(Path(scores)), self.graph):
                    self.advance(block)
        else:
            self.advance(scores)
        return self.finish()

    def begin(self) -> None:
        """Start an utterance in this thread, dropping any that is unfinished."""
        stream, options = self._stream, self.options
        if stream.search is None:
            max_active = min(options.max_active or _NO_LIMIT, _NO_LIMIT)
            with located(self.graph.name), core_errors(FileError):
                stream.search = _core.Search(
                    self._network, options.beam, min(options.min_active, _NO_LIMIT), max_active, options.lattice_beam, _COUNTED_SHARE * options.beam
                )
        stream.search.begin()
        stream.frames = 0

    def advance(self, scores: Any) -> None:
        """Search the utterance's next frames."""
        search, stream = self._search(), self._stream
        with core_errors(SearchError):
            for block, best in checked_blocks(as_matrix(scores, self.graph), stream.frames):
                search.advance(block, best)
                stream.frames += len(block)

    def finish(self) -> Result:
        """End the utterance."""
        with core_errors(SearchError):
            outcome = self._search().finish()
        recording, scale = outcome.lattice, self.options.acoustic_scale
        arcs, end_frames = self.graph.fst.arcs[outcome.arcs()], outcome.end_frames()
        return Result(
            words=timed_words(self.graph, arcs, end_frames, complete=outcome.complete),
            cost=outcome.cost,
            partial=not outcome.complete,
            frames=outcome.frames,
            mean_active=outcome.evaluated / max(outcome.frames, 1),
            lattice=from_recording(recording, self.graph, scale) if recording else None,
        )

    def _search(self) -> _core.Search:
        if self._stream.search is None:
            raise SearchError("call begin() first")
        return self._stream.search


def _rows(records: NDArray[Any]) -> NDArray[Any]:
    return records.view(np.int32).reshape(len(records), records.itemsize // 4)


def core_ngram(ngram: NGram) -> _core.NGram:
    states, steps = _rows(ngram.states), _rows(ngram.steps)
    return _core.NGram(states, ngram.words, steps, ngram.start, ngram.end_word)


def _core_graph(graph: Graph, acoustic_scale: float) -> _core.Graph:
    if len(graph.lookahead) != len(graph.words):
        raise FileError("the word tables differ in length")
    return _core.Graph(
        _rows(graph.fst.arcs),
        graph.fst.first_arc,
        graph.fst.final_cost,
        graph.fst.start,
        graph.settings.num_units,
        graph.hmms.units,
        graph.hmms.entry_unit,
        graph.hmms.topology,
        graph.hmms.transitions * (acoustic_scale if graph.hmms.acoustic_transitions else 1),
        core_ngram(graph.ngram) if graph.ngram else None,
        graph.lm_words,
        graph.lookahead,
    )
