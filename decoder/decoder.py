"""The Python face of the compiled search."""

import os
import threading
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.decoder.acoustics.sources import as_matrix, score_blocks
from leanbeam.decoder.lattice.recorded import from_recording
from leanbeam.decoder.network import core_network
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.pruning import Pruning
from leanbeam.decoder.result import Result, timed_words
from leanbeam.decoder.stream import Stream
from leanbeam.formats.audio import Audio
from leanbeam.formats.errors import SearchError, located
from leanbeam.formats.files import PathLike
from leanbeam.graphs.graph import Graph


class _PerThread(threading.local):
    stream: Stream | None = None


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
        min_active: int | None = None,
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
            look_ahead=self.pruning.look_ahead if self.pruning else 0.0,
            min_active=self.graph.settings.min_active if min_active is None else min_active,
            max_active=max_active,
            lattice_beam=lattice_beam,
        )
        self._prepare()

    def _prepare(self) -> None:
        offsets = np.zeros(len(self.graph.fst.arcs), np.float32)
        if self.pruning:
            offsets += self.pruning.offsets(self.graph)
        self._network = core_network(self.graph, offsets, self.options)
        self._thread = _PerThread()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_network", "_thread")}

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
        if self._thread.stream is None:
            self._thread.stream = Stream(self._network, self.graph, self.options)
        self._thread.stream.begin()

    def advance(self, scores: Any) -> None:
        """Search the utterance's next frames. How they are split into calls changes nothing."""
        self._stream().advance(as_matrix(scores, self.graph))

    def finish(self) -> Result:
        """End the utterance."""
        outcome = self._stream().finish()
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

    def _stream(self) -> Stream:
        if self._thread.stream is None:
            raise SearchError("call begin() first")
        return self._thread.stream
