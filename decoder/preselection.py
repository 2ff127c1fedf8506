"""Isolated words in two passes: a cheap one ranks the list, and the full search verifies its head
(Macías-Guarasa et al., section 3.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from leanbeam.decoder.compiled import compile_graph
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.stream import Stream
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.graphs.sphinx.word_list import word_trees

_HEADS = (2, 10, 100, 1000)
_MARGINS = (2, 4, 8)
LIST_INPUTS = (
    "frames",
    "cost",
    "cost_per_frame",
    *(f"{what}_{head}" for head in _HEADS for what in ("gap", "spread", "gap_per_frame")),
    *(f"within_{margin}" for margin in _MARGINS),
)
"""What is known of an utterance after the cheap pass, in the order of `Ranking.features`."""


@dataclass(frozen=True)
class Ranking:
    words: IntArray
    """All of the list, the best first. Those that the beam dropped come last."""
    costs: FloatArray
    frames: int

    def features(self) -> FloatArray:
        gaps, frames = self.costs - self.costs[0], max(self.frames, 1)
        features = [math.log(frames), self.costs[0], self.costs[0] / frames]
        for head in (gaps[:size] for size in _HEADS):
            features += [head[-1], head.std(), head[-1] / frames]
        return np.array([*features, *(math.log((gaps <= m).sum()) for m in _MARGINS)], np.float32)


class WordPicker:
    """Threads may share one."""

    def __init__(self, model: str, lexicon: Path | None, words: Sequence[str]) -> None:
        rough, self._fine = word_trees(model, lexicon, words)
        self.graph = graph = rough.graph
        beam, scale = graph.settings.beam, graph.settings.acoustic_scale
        self._options = SearchOptions(beam, scale, 0.0, lattice_beam=math.inf)
        offsets = np.zeros(len(graph.fst.arcs), np.float32)
        self._compiled = compile_graph(graph, offsets, self._options)

    def rank(self, scores: FloatArray) -> Ranking:
        stream = Stream(self._compiled, self._options)
        stream.begin()
        stream.advance(scores)
        outcome = stream.finish()
        costs = np.full(len(self.graph.words), outcome.cost + self._options.beam)
        if outcome.complete and (links := outcome.lattice):
            last = np.isfinite(links.final_cost()[links.target()])
            words = self.graph.fst.arcs["target"][links.arc()[last]]
            np.minimum.at(costs, words, links.arrival_cost()[last])
        order = 1 + np.argsort(costs[1:], kind="stable")
        return Ranking(order, costs[order], outcome.frames)

    def verify(self, scores: FloatArray, candidates: IntArray) -> tuple[str, ...]:
        """The best of the candidates, or nothing if the utterance is too short for any."""
        result = Decoder(self._fine.only(candidates)).decode(scores)
        return () if result.partial else tuple(word.text for word in result.words)
