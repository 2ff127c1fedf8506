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


@dataclass(frozen=True)
class Partial:
    """The best words so far, in an utterance that is still going on."""

    words: tuple[Word, ...]
    stable: int
    """How many of the words, with their times, can no longer change."""
    silence: float
    """Seconds since the last word ended, or since the start."""
    ended: bool
    """Something was said, and the pause after it is long enough to call `finish`."""

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @property
    def stable_text(self) -> str:
        return " ".join(word.text for word in self.words[: self.stable])


def partial_result(
    graph: Graph, arcs: NDArray[Any], end_frames: IntArray, settled: int, pause: float
) -> Partial:
    """Every live path starts with the first `settled` of these arcs."""
    words = timed_words(graph, arcs, end_frames, complete=False)
    shared = timed_words(graph, arcs[:settled], end_frames[:settled], complete=False)
    now, then = (np.r_[0, end_frames][[-1, settled]] * graph.settings.frame_shift).round(6).tolist()
    if graph.ctc:
        closed = settled and arcs[settled - 1]["target"] <= len(graph.ctc.boundary_tokens)
    else:
        closed = bool(shared) and shared[-1].end < then
    silence = round(now - (words[-1].end if words else 0), 6)
    return Partial(
        words, max(len(shared) - (not closed), 0), silence, silence >= pause and bool(words)
    )


def timed_words(
    graph: Graph, arcs: NDArray[Any], end_frames: IntArray, *, complete: bool
) -> tuple[Word, ...]:
    """The n-th word label belongs to the n-th run of HMMs that make up a word.

    The label's own arc is only a rough guide, for graphs that do not mark their words:
    determinisation moves it to where the word becomes certain. On a path that is cut short, a
    label may lack its HMMs or the reverse; such a word is dropped.
    """
    boundaries = np.concatenate([[0], end_frames])
    if graph.ctc:
        numbers = arcs["word"]
        spelt, first, last = graph.ctc.read(
            arcs["input"], numbers[numbers > 0].tolist(), graph.words
        )
        times = (boundaries[np.array([first, last + 1])] * graph.settings.frame_shift).round(6)
        return tuple(map(Word, spelt, *times.tolist()))
    positions = np.where(arcs["input"] != 0, graph.hmms.position[arcs["input"]], Position.INSIDE)
    labelled = np.flatnonzero(arcs["word"])
    opening = np.flatnonzero((positions != Position.INSIDE) & (positions != Position.LAST))
    is_word = positions[opening] != Position.FILLER
    if np.count_nonzero(is_word) != len(labelled) and (complete or not len(opening)):
        opening, is_word = labelled, np.ones(len(labelled), bool)
    seconds = (boundaries[np.r_[opening, len(arcs)]] * graph.settings.frame_shift).round(6)
    texts = (graph.words[word] for word in arcs["word"][labelled].tolist())
    return tuple(map(Word, texts, seconds[:-1][is_word].tolist(), seconds[1:][is_word].tolist()))
