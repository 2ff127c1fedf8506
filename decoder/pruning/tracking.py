"""Follow one path through a search, to see how near each criterion comes to dropping it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder import _core
from leanbeam.decoder.compiled import compile_graph
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.pruning.config import BEAM_INPUTS, CLASS_BEAMS
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.decoder.result import Result, result_of
from leanbeam.decoder.stream import Stream
from leanbeam.decoder.words import WordReader
from leanbeam.formats.arrays import FloatArray
from leanbeam.graphs.graph import Graph

FRAME_STATS = np.dtype([(name, "f4") for name in ("margin", "rank", *CLASS_BEAMS, *BEAM_INPUTS)])
"""As in core/search/observers/path_tracker.hpp. The margin is NaN where the path was not seen."""


class PathTracker:
    """Threads may share one."""

    def __init__(self, graph: Graph, pruning: Pruning | None, options: SearchOptions) -> None:
        config = replace(options.config, depth_beam=options.config.depth_beam or math.inf)
        self.graph, self.options = graph, replace(options, config=config)
        offsets = pruning.offsets(graph) if pruning else np.zeros(len(graph.fst.arcs), np.float32)
        self._compiled = compile_graph(graph, offsets, self.options)
        self._reader = WordReader.of_paths(graph)

    @staticmethod
    def frame_stats(outcome: _core.Outcome) -> NDArray[Any]:
        return outcome.tracked().view(FRAME_STATS)[:, 0]

    def search(
        self, scores: FloatArray, tracked: _core.Outcome | None = None
    ) -> tuple[_core.Outcome, Result]:
        stream = Stream(self._compiled, self.options)
        stream.begin(tracked)
        stream.advance(scores)
        outcome = stream.finish()
        return outcome, result_of(outcome, self._reader, self.graph.words)

    def track_winner(self, scores: FloatArray) -> NDArray[Any]:
        """Search twice, for the frames in which the path that wins was seen."""
        seen = self.frame_stats(self.search(scores, self.search(scores)[0])[0])
        return np.asarray(seen[~np.isnan(seen["margin"])])
