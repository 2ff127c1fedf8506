"""The best texts of a lattice, as pyctcdecode gives its beams."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.lattice import algebra, paths
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.words import WordReader
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import SearchError, core_errors
from leanbeam.graphs.graph import Graph

_LONGEST_HISTORY = 9
_PATHS_FOR_A_TEXT = 2  # Pieces spell a text in several ways.


class LmState(NamedTuple):
    """The last words, by their numbers in the graph."""

    words: tuple[int, ...] = ()

    def after(self, words: IntArray) -> "LmState":
        return LmState((*self.words, *filter(None, words.tolist()))[-_LONGEST_HISTORY:])


class OutputBeam(NamedTuple):
    text: str
    last_lm_state: LmState | None
    text_frames: list[tuple[str, tuple[int, int]]]
    logit_score: float
    """The log-probability of the text's best alignment."""
    lm_score: float
    """That, plus the weighted language model and the hotwords."""


def best_beams(
    lattice: Lattice, graph: Graph, count: int, beam: float, start: LmState | None
) -> Iterator[OutputBeam]:
    """Paths are told apart by their tokens, because all words that are spelt out share a number."""
    assert graph.ctc
    reader, costs, seen = WordReader.of_paths(graph), lattice.costs(), set[str]()
    labels = paths.first_labels(lattice)
    writes = np.array([False, *map(bool, graph.ctc.letters * 2)])
    tokens = np.where(writes[labels] | (labels > len(graph.ctc.names)), labels, 0).astype(np.int32)
    rows = np.column_stack([labels, lattice.word, lattice.duration]).astype(np.int32)
    with core_errors(SearchError):
        wanted = min(_PATHS_FOR_A_TEXT * int(count), algebra.MOST_PATHS)
        found = algebra.paths_of(lattice, costs).nbest(tokens, wanted)
    totals = np.array([costs[arcs].sum() + lattice.final_cost[end] for arcs, end in found])
    for (arcs, _), cost in zip(found, totals[totals <= totals[0] + beam].tolist(), strict=False):
        path = rows[arcs]
        path[:, 2] = path[:, 2].cumsum()
        spans = reader.spans(_core.Path(path), graph.words, complete=False)
        if (text := " ".join([span[0] for span in spans])) not in seen:
            seen.add(text)
            yield OutputBeam(
                text,
                start and start.after(path[:, 1]),
                [(word, (first, end)) for word, first, end in spans],
                -float(lattice.acoustic_cost[arcs].sum(dtype=np.float64)),
                -cost / lattice.acoustic_scale,
            )
        if len(seen) >= count:
            return
