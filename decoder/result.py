"""What a search gives back, and how a path of arcs becomes words with times."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.transcripts import Word
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import Position


@dataclass(frozen=True)
class Result:
    words: tuple[Word, ...]
    cost: float
    """Of the best path: graph, language model, word penalties and scaled acoustics, in nats."""
    partial: bool
    """No hypothesis was in a final state at the end, so this is the best unfinished one."""
    frames: int
    mean_active: float
    """Hypotheses evaluated in a frame."""
    lattice: Lattice | None = field(default=None, repr=False, compare=False)

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


def timed_words(
    graph: Graph, arcs: NDArray[Any], end_frames: IntArray, *, complete: bool
) -> tuple[Word, ...]:
    """The n-th word label belongs to the n-th run of HMMs that make up a word.

    The label's own arc is only a rough guide, for graphs that do not mark their words:
    determinisation moves it to where the word becomes certain. On a path that is cut short, a
    label may lack its HMMs or the reverse; such a word is dropped.
    """
    boundaries = np.r_[0, end_frames]
    positions = np.where(arcs["input"] != 0, graph.hmms.position[arcs["input"]], Position.INSIDE)
    labelled = np.flatnonzero(arcs["word"])
    opening = np.flatnonzero((positions != Position.INSIDE) & (positions != Position.LAST))
    is_word = positions[opening] != Position.FILLER
    if np.count_nonzero(is_word) != len(labelled) and (complete or not len(opening)):
        opening, is_word = labelled, np.ones(len(labelled), bool)
    seconds = (boundaries[np.r_[opening, len(arcs)]] * graph.settings.frame_shift).round(6)
    texts = (graph.words[word] for word in arcs["word"][labelled].tolist())
    return tuple(map(Word, texts, seconds[:-1][is_word].tolist(), seconds[1:][is_word].tolist()))
