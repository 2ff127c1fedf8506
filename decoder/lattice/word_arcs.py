"""Lattices in which each arc is one word, or one pause, with just its frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import overload

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.lattice import algebra
from leanbeam.decoder.lattice.base import AnyLattice, BaseLattice
from leanbeam.decoder.words import WordReader
from leanbeam.formats.arrays import BoolArray, IntArray
from leanbeam.formats.transcripts import Word
from leanbeam.graphs.hmms import Position

MAX_NODES = 5_000_000
FRAME_SHIFT = 0.01
"""Of a lattice that comes from no graph."""
_OPENS = np.array([0, 1, 0, 1, 2], np.uint8)
"""For each Position: it opens nothing, a word or a pause."""


def _split(lattice: AnyLattice, cuts: BoolArray) -> AnyLattice:
    """Cut arcs before these frames. The first piece keeps the word and the costs."""
    starts = np.cumsum(lattice.duration) - lattice.duration
    within = np.append(cuts, False)
    within[starts] = False
    inner = np.flatnonzero(within)
    if not len(inner):
        return lattice
    owners = np.r_[np.arange(len(starts)), np.searchsorted(starts, inner, "right") - 1]
    order = np.argsort(owners, kind="stable")
    owner, first = owners[order], order < len(starts)
    nodes = len(lattice.final_cost)
    source = np.where(first, lattice.source[owner], nodes + order - len(starts)).astype(np.int32)
    return replace(
        lattice,
        source=source,
        target=np.where(np.roll(first, -1), lattice.target[owner], np.roll(source, -1)),
        word=np.where(first, lattice.word[owner], 0),
        graph_cost=np.where(first, lattice.graph_cost[owner], 0),
        acoustic_cost=np.where(first, lattice.acoustic_cost[owner], 0),
        duration=np.diff(np.r_[starts, inner][order], append=len(cuts)).astype(np.int32),
        final_cost=np.pad(lattice.final_cost, (0, len(inner)), constant_values=np.inf),
    )


def _with_shared_tails(whole: BaseLattice, pieces: AnyLattice) -> AnyLattice:
    """Later pieces cost nothing, so arcs that end with the same frames at one node can share them.

    The lattice of words is then a third of the size, as it is in Kaldi.
    """
    nodes = len(whole.final_cost)
    later = np.flatnonzero(pieces.source >= nodes)
    if not len(later):
        return pieces
    starts, ends = (np.cumsum(pieces.duration) - pieces.duration)[later], np.cumsum(whole.duration)
    owner, labels = np.searchsorted(ends, starts, "right"), whole.alignment.astype("i4").tobytes()
    columns = pieces.source[later], whole.target[owner], 4 * starts, 4 * ends[owner]
    first_with: dict[tuple[int, bytes], int] = {}
    same = np.arange(len(pieces.final_cost), dtype=np.int32)
    same[pieces.source[later]] = [
        first_with.setdefault((target, labels[start:end]), node)
        for node, target, start, end in zip(*(column.tolist() for column in columns), strict=True)
    ]
    return replace(pieces, target=same[pieces.target])


def _at_first_frames(lattice: BaseLattice, values: IntArray) -> IntArray:
    """For each arc; 0 for one that takes no time."""
    first = np.append(values, values.dtype.type(0))[np.cumsum(lattice.duration) - lattice.duration]
    return np.asarray(first * (lattice.duration > 0))


def align(
    lattice: AnyLattice,
    reader: WordReader,
    pause_word: int = 0,
    partial_word: int = 0,
    max_nodes: int = MAX_NODES,
) -> AnyLattice:
    """The result has one end, and its nodes are in topological order."""
    lattice = algebra.with_one_end(lattice)
    opens = _OPENS[reader.position_of(lattice.alignment)] * reader.new_labels(lattice)
    if reader.ctc:
        opens &= 1  # Blanks stand within words too, so those after a word stay with it.
    pieces = _with_shared_tails(lattice, _split(lattice, opens > 0))
    found = _core.align_words(
        algebra.paths_of(pieces, pieces.costs()),
        pieces.word,
        _at_first_frames(pieces, opens),
        pause_word,
        partial_word,
        max_nodes,
    )
    aligned = algebra.regroup_to_one_end(pieces, *found)
    return algebra.prune(aligned, aligned.costs(), np.inf, sort=True)


def node_frames(lattice: BaseLattice) -> IntArray:
    longest = algebra.paths_of(lattice, -lattice.duration.astype(float)).forward(sum=False)
    return np.nan_to_num(-longest, neginf=0).astype(np.int32)


def word_frames(lattice: BaseLattice) -> IntArray:
    """Arcs × (start, end). A CTC word ends with its last letter, before the arc does."""
    start, length = node_frames(lattice)[lattice.source], lattice.duration
    if lattice.reader and lattice.reader.ctc:
        said = lattice.reader.position_of(lattice.alignment) != Position.FILLER
        said_until = np.r_[0, np.maximum.accumulate(said * np.arange(1, len(said) + 1))]
        ends = np.cumsum(length)
        length = (said_until[ends] - (ends - length)).clip(min=0)
    return np.column_stack([start, start + length]).astype(np.int32)


def reader_of(lattice: BaseLattice) -> WordReader:
    return lattice.reader or WordReader(np.zeros(1, np.int32), FRAME_SHIFT)


def timed_words(lattice: BaseLattice, arcs: IntArray) -> tuple[Word, ...]:
    """Of one path, in any lattice. Where labels mark no words, each lasts as long as its arc."""
    reader = reader_of(lattice)
    if not (reader.marks_words and lattice.words and len(lattice.alignment)):
        return words_on(lattice, arcs)
    path = algebra.linear(lattice, arcs, 0)
    labels = path.alignment * (path.alignment < len(reader.positions))
    path = _split(path, reader.new_labels(path))
    rows = np.column_stack([_at_first_frames(path, labels), path.word, np.cumsum(path.duration)])
    return reader.read(_core.Path(rows.astype(np.int32)), lattice.words, complete=False)


def words_on(aligned: BaseLattice, arcs: IntArray) -> tuple[Word, ...]:
    """Of some arcs of a word lattice."""
    if reader_of(aligned).joins_words and aligned.words and len(aligned.alignment):
        return timed_words(aligned, arcs)
    arcs, seconds = arcs[aligned.word[arcs] != 0], reader_of(aligned).seconds
    spans = zip(aligned.word[arcs].tolist(), word_frames(aligned)[arcs].tolist(), strict=True)
    return tuple(Word(aligned.text_of(w), seconds(a), seconds(b)) for w, (a, b) in spans)


class MoreWords(Sequence[str]):
    def __init__(self, words: Sequence[str], more: list[str]) -> None:
        self.base, self._more = words, more

    def __len__(self) -> int:
        return len(self.base) + len(self._more)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[str]: ...
    def __getitem__(self, at: int | slice) -> str | Sequence[str]:
        if isinstance(at, slice):
            return [*self.base, *self._more][at]
        return self.base[at] if at < len(self.base) else self._more[at - len(self.base)]


def spell_out(aligned: AnyLattice) -> AnyLattice:
    """Give each word that a CTC graph spelt a number of its own, so that they can be told apart."""
    reader, words = aligned.reader, aligned.words
    if not (reader and reader.ctc and reader.ctc.unknown and words):
        return aligned
    numbers = {words[word]: word for word in np.unique(aligned.word).tolist()} | {"": 0}
    labels = aligned.alignment * reader.new_labels(aligned)
    ends, word, more = np.cumsum(aligned.duration), aligned.word.copy(), list[str]()
    for arc in np.flatnonzero(word == reader.ctc.unknown):
        text = reader.ctc.text_of(labels[ends[arc] - aligned.duration[arc] : ends[arc]].tolist())
        if text not in numbers:
            numbers[text] = len(words) + len(more)
            more.append(text)
        word[arc] = numbers[text]
    return replace(aligned, word=word, words=MoreWords(words, more))


def word_lattice(lattice: AnyLattice) -> AnyLattice:
    """Aligned if its labels allow that, and in any case with one end and sorted nodes."""
    reader = lattice.reader
    if reader and reader.marks_words and len(lattice.alignment):
        return align(lattice, reader, partial_word=reader.ctc.unknown if reader.ctc else 0)
    lattice = algebra.with_one_end(lattice)
    return algebra.prune(lattice, lattice.costs(), np.inf, sort=True)
