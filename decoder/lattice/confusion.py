"""Confusion networks, minimum Bayes risk decoding and confidences."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.lattice import algebra, word_arcs
from leanbeam.decoder.lattice.base import BaseLattice
from leanbeam.decoder.lattice.paths import nbest, oracle
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.transcripts import Word

_BAND = 24
"""A word is compared with the slots this near to its own time, which hold half as many words."""
_MOST_ROUNDS = 100
_SUREST = 1e-3


class Entry(NamedTuple):
    word: int
    probability: float
    start: float
    """The mean frame."""
    end: float


@dataclass(frozen=True)
class Slots:
    """There is a slot for each chosen word, and an empty one on either side of it."""

    chosen: list[Entry]
    entries: list[list[Entry]]
    """For each slot, the likeliest first."""
    expected_errors: float

    @property
    def words(self) -> list[Entry]:
        return [entry for entry in self.chosen if entry.word]


def fill_slots(
    lattice: BaseLattice,
    scale: float,
    *,
    improve: bool,
    words: Sequence[Entry] | None = None,
    band: int = _BAND,
) -> Slots:
    """Align a lattice with one end and sorted nodes to `words`, or else to its best path.

    To `improve` is to put the likeliest word in each slot and align again, until nothing changes.
    """
    paths = algebra.paths_of(lattice, lattice.costs(), scale)
    times, frames = word_arcs.word_frames(lattice), word_arcs.node_frames(lattice)
    if words is None:
        ((arcs, _),) = paths.nbest(lattice.word, 1)
        words = [Entry(int(lattice.word[arc]), 0, *times[arc].tolist()) for arc in arcs]
    for _ in range(_MOST_ROUNDS):
        chosen = [Entry(0, 0, 0, 0)]
        for entry in (entry for entry in words if entry.word):
            chosen += [entry, Entry(0, 0, entry.end, entry.end)]
        slots = np.array([entry.word for entry in chosen], np.int32)
        bands = _bands(chosen, frames, band)
        errors, filled = _core.fill_slots(paths, lattice.word, times, slots, bands)
        entries = [sorted(map(Entry._make, slot), key=lambda e: -e.probability) for slot in filled]
        chosen = [
            next((e for e in slot if e.word == old.word), old._replace(probability=0.0))
            for old, slot in zip(chosen, entries, strict=True)
        ]
        words = [
            slot[0] if slot[0].probability > old.probability else old
            for old, slot in zip(chosen, entries, strict=True)
        ]
        if not improve or words == chosen:
            break
    return Slots(chosen, entries, errors)


def _bands(chosen: list[Entry], frames: IntArray, band: int) -> IntArray:
    starts = np.maximum.accumulate([entry.start for entry in chosen])
    width = band if starts[-1] > 0 else len(chosen)  # Words with no times may be anywhere.
    first = np.searchsorted(starts, frames, "left") - width
    last = np.searchsorted(starts, frames, "right") + width
    last[frames == frames[-1]] = len(chosen)
    return np.column_stack([first, last]).clip(0, len(chosen)).astype(np.int32)


def in_order(entries: Sequence[Entry]) -> list[Entry]:
    """Mean times may overlap. Here each entry ends where the next one starts, at the latest."""
    starts = np.maximum.accumulate([entry.start for entry in entries]).tolist()
    return [
        entry._replace(start=start, end=min(max(entry.end, start), following))
        for entry, start, following in zip(entries, starts, [*starts[1:], np.inf], strict=False)
    ]


def log_odds(probability: FloatArray) -> FloatArray:
    bounded = np.clip(probability, _SUREST, 1 - _SUREST)
    return np.asarray(np.log(bounded / (1 - bounded)))


@dataclass(frozen=True)
class Calibration:
    """A lattice holds only what the search kept, so its posteriors are too sure of themselves.
    A confidence is σ(slope · log odds of the posterior + shift)."""

    posterior_scale: float = 1.0
    """Multiplies every cost first."""
    slope: float = 1.0
    shift: float = 0.0

    def confidence(self, posterior: float) -> float:
        odds = np.exp(self.slope * log_odds(np.array(posterior)) + self.shift)
        return round(float(odds / (1 + odds)), 3)


def as_word(lattice: BaseLattice, entry: Entry) -> Word:
    seconds = word_arcs.reader_of(lattice).seconds
    text = lattice.text_of(entry.word) if entry.word else ""
    return Word(text, seconds(round(entry.start)), seconds(round(entry.end)), entry.probability)


def mbr_words(lattice: BaseLattice, scale: float) -> tuple[Word, ...]:
    entries = in_order(fill_slots(lattice, scale, improve=True).words)
    if word_arcs.reader_of(lattice).joins_words:
        return _written(lattice, oracle(lattice, [entry.word for entry in entries], ()).arcs, scale)
    return tuple(as_word(lattice, entry) for entry in entries)


def posteriors_of(words: Sequence[Word], lattice: BaseLattice, scale: float) -> list[float]:
    """For each word, the probability that a path of the word lattice has it in that place."""
    if word_arcs.reader_of(lattice).joins_words:
        best = _written(lattice, nbest(lattice, 1)[0].arcs, scale)
        return [_posterior_beside(best, word) for word in words]
    numbers = {lattice.text_of(word): word for word in np.unique(lattice.word).tolist() if word}
    shift = word_arcs.reader_of(lattice).frame_shift
    given = [Entry(numbers.get(w.text, -1), 0, w.start / shift, w.end / shift) for w in words]
    return [e.probability for e in fill_slots(lattice, scale, improve=False, words=given).words]


def _written(lattice: BaseLattice, arcs: IntArray, scale: float) -> tuple[Word, ...]:
    """A path's words as the network wrote them, each as sure as the least of its graph's words."""
    said = arcs[lattice.word[arcs] != 0]
    frames, reader = word_arcs.word_frames(lattice)[said], word_arcs.reader_of(lattice)
    rows = zip(lattice.word[said].tolist(), frames.tolist(), strict=True)
    given = [Entry(word, 0, *times) for word, times in rows]
    sure = [e.probability for e in fill_slots(lattice, scale, improve=False, words=given).words]
    starts = [reader.seconds(entry.start) for entry in given]
    return tuple(
        replace(
            w,
            confidence=min(
                sure[bisect_left(starts, w.start) : bisect_left(starts, w.end)], default=1.0
            ),
        )
        for w in word_arcs.timed_words(lattice, arcs)
    )


def _posterior_beside(best: Sequence[Word], word: Word) -> float:
    """A word that the best path lacks has at most what that path's words leave."""
    first = bisect_right(best, word.start, key=attrgetter("end"))
    rivals = best[first : bisect_left(best, word.end, key=attrgetter("start"))]
    same = [rival.confidence or 0.0 for rival in rivals if rival.text == word.text]
    return same[0] if same else 1 - max((rival.confidence or 0.0 for rival in rivals), default=0.5)


def with_confidences(
    words: Sequence[Word], lattice: BaseLattice, calibration: Calibration
) -> tuple[Word, ...]:
    posteriors = posteriors_of(words, lattice, calibration.posterior_scale)
    return tuple(
        replace(word, confidence=calibration.confidence(posterior))
        for word, posterior in zip(words, posteriors, strict=True)
    )
