"""What a search gives back, and how a path of arcs becomes words with times."""

from dataclasses import dataclass, field

import numpy as np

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


def timed_words(graph: Graph, arcs: IntArray, end_frames: IntArray) -> tuple[Word, ...]:
    """The n-th word label belongs to the n-th run of HMMs that make up a word.

    The label's own arc says nothing: determinisation moves it to where the word becomes certain.
    On a path that is cut short, a label may lack its HMMs or the reverse; such a word is dropped.
    """
    taken = graph.fst.arcs[arcs]
    emitting = taken["input"] != 0
    positions = graph.hmms.position[taken["input"][emitting]]
    boundaries = np.r_[0, end_frames[emitting]]
    opens = np.flatnonzero((positions != Position.INSIDE) & (positions != Position.LAST))
    is_word = positions[opens] != Position.FILLER
    starts = boundaries[opens][is_word]
    ends = boundaries[np.r_[opens, len(positions)][1:]][is_word]
    shift = graph.settings.frame_shift
    return tuple(
        Word(graph.words[word], round(start * shift, 6), round(end * shift, 6))
        for word, start, end in zip(
            taken["word"][taken["word"] != 0].tolist(), starts.tolist(), ends.tolist(), strict=False
        )
    )
