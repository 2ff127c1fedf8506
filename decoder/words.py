"""How a path becomes words with times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leanbeam.decoder import _core
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.transcripts import Word
from leanbeam.graphs.ctc.spelling import Ctc
from leanbeam.graphs.graph import Graph


@dataclass(frozen=True)
class WordReader:
    words: Sequence[str]
    positions: IntArray
    """Where each label stands in its word."""
    frame_shift: float
    ctc: Ctc | None = None

    @classmethod
    def of(cls, graph: Graph) -> "WordReader":
        return cls(graph.words, graph.hmms.position, graph.settings.frame_shift, graph.ctc)

    def seconds(self, frames: int) -> float:
        """By way of milliseconds, so that 57 frames print as 0.57."""
        return float(frames * (1000 * self.frame_shift) / 1000)

    def read(self, path: _core.Path, *, complete: bool, arcs: int = -1) -> tuple[Word, ...]:
        """Of the first `arcs`, or of all. A word that is cut short before its label is spelt out
        if the graph can spell, and otherwise dropped."""
        ctc, words = self.ctc, []
        unknown = ctc.unknown if ctc else 0
        for word, start, end, labels in path.words(
            self.positions, bool(ctc), unknown, complete, arcs
        ):
            text = ctc.text_of(labels) if ctc and labels else self.words[word] if word else ""
            if text:
                words.append(Word(text, self.seconds(start), self.seconds(end)))
        return tuple(words)

    def read_frames(self, alignment: IntArray, word_ids: Sequence[int]) -> tuple[Word, ...]:
        """From a label for each frame, and the words in their order."""
        ends = np.flatnonzero(np.diff(alignment, append=-1)) + 1
        arcs = np.zeros((len(word_ids) + len(ends), 3), np.int32)
        arcs[: len(word_ids), 1] = word_ids
        arcs[len(word_ids) :, 0], arcs[len(word_ids) :, 2] = alignment[ends - 1], ends
        return self.read(_core.Path(arcs), complete=False)
