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
from leanbeam.graphs.ctc.sentence import sentence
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

    @property
    def joins_words(self) -> bool:
        """The text of a path is more than its words in a row."""
        return bool(self.ctc and self.ctc.unknown and self.ctc.joins_words)

    def is_closed(self, path: _core.Path, arcs: int, state: int) -> bool:
        """In a CTC graph: no token can add to the last word of these arcs, which end in `state`."""
        assert self.ctc
        if not self.joins_words:
            return state <= len(self.ctc.boundary_tokens)
        labels = path.labels()[:arcs]
        tokens = self.ctc.token_of(labels[labels > 0]).tolist()
        return next(filter(None, (self.ctc.texts[t] for t in reversed(tokens))), " ").endswith(" ")

    def seconds(self, frames: float) -> float:
        """By way of milliseconds, so that 57 frames print as 0.57."""
        return float(frames * (1000 * self.frame_shift) / 1000)

    def read(
        self, path: _core.Path, words: Sequence[str], *, complete: bool, arcs: int = -1
    ) -> tuple[Word, ...]:
        """Of the first `arcs`, or of all. A word that is cut short before its label is spelt out
        if the graph can spell, and otherwise dropped."""
        spans, shift = self.spans(path, words, complete, arcs), 1000 * self.frame_shift
        return tuple(Word(text, a * shift / 1000, b * shift / 1000) for text, a, b in spans)

    def spans(
        self, path: _core.Path, words: Sequence[str], complete: bool, arcs: int = -1
    ) -> list[tuple[str, int, int]]:
        """The same words, each with its first frame and its end."""
        ctc = self.ctc
        found = path.words(self.positions, bool(ctc), ctc.unknown if ctc else 0, complete, arcs)
        if ctc and self.joins_words:
            part = slice(arcs if arcs >= 0 else None)
            labels, ends = path.labels()[part].tolist(), path.end_frames()[part].tolist()
            known = [words[word] if word not in (0, ctc.unknown) else "" for word, *_ in found]
            return sentence(ctc, labels, ends, known, self.frame_shift)
        return [
            (text, start, end)
            for word, start, end, labels in found
            if (text := ctc.text_of(labels) if ctc and labels else words[word] if word else "")
        ]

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
