"""How a path becomes words with times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from leanbeam.decoder import _core
from leanbeam.formats.arrays import BoolArray, IntArray
from leanbeam.formats.lattices import LatticeArrays
from leanbeam.formats.transcripts import Word
from leanbeam.graphs.hmms import Position

if TYPE_CHECKING:  # Kaldi's lattice tools start sooner without these.
    from leanbeam.graphs.ctc.spelling import Ctc
    from leanbeam.graphs.graph import Graph


@dataclass(frozen=True)
class WordReader:
    positions: IntArray
    """Where each label stands in its word."""
    frame_shift: float
    ctc: Ctc | None = None
    repeats: bool = True
    """In an alignment, all the frames of an HMM have its label. Kaldi's have it on the first."""

    @classmethod
    def of_paths(cls, graph: Graph) -> WordReader:
        """For the graph's input labels."""
        return cls(graph.hmms.position, graph.settings.frame_shift, graph.ctc)

    @classmethod
    def of_lattices(cls, graph: Graph) -> WordReader:
        """For the labels of its alignments."""
        first, later = graph.hmms.frame_labels.T
        positions = np.zeros(graph.hmms.frame_labels.max() + 1, np.int32)
        positions[first] = graph.hmms.position
        return cls(positions, graph.settings.frame_shift, graph.ctc, bool((first == later).all()))

    @property
    def marks_words(self) -> bool:
        return bool(self.positions.any())

    def seconds(self, frames: float) -> float:
        """By way of milliseconds, so that 57 frames print as 0.57."""
        return float(frames * (1000 * self.frame_shift) / 1000)

    def read(
        self, path: _core.Path, words: Sequence[str], *, complete: bool, arcs: int = -1
    ) -> tuple[Word, ...]:
        """Of the first `arcs`, or of all. A word that is cut short before its label is spelt out
        if the graph can spell, and otherwise dropped."""
        ctc, timed = self.ctc, []
        found = path.words(self.positions, bool(ctc), ctc.unknown if ctc else 0, complete, arcs)
        for word, start, end, labels in found:
            if text := ctc.text_of(labels) if ctc and labels else words[word] if word else "":
                timed.append(Word(text, self.seconds(start), self.seconds(end)))
        return tuple(timed)

    def position_of(self, alignment: IntArray) -> IntArray:
        """A label that the graph never uses is inside a word."""
        known = alignment < len(self.positions)
        return np.where(known, self.positions.take(alignment, mode="clip"), Position.INSIDE)

    def new_labels(self, lattice: LatticeArrays) -> BoolArray:
        """For each frame of the alignment, whether an HMM starts there."""
        new = np.ones(len(lattice.alignment) + 1, bool)
        if self.repeats:
            new[1:-1] = lattice.alignment[1:] != lattice.alignment[:-1]
            new[np.cumsum(lattice.duration)] = True
        return new[:-1]
