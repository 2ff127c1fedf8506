"""Minimum Bayes risk decoding with Kaldi's arithmetic.

The recursion is full of ties, which rounding decides, and a tie can decide a word. So the lattice
gets the very arcs and costs that it has in Kaldi.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leanbeam.decoder.lattice import algebra
from leanbeam.decoder.lattice.confusion import Entry, Slots, fill_slots
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.errors import SearchError, core_errors

NOTHING = Slots([Entry(0, 1.0, 0, 0)], [[Entry(0, 1.0, 0, 0)]], 0.0)
"""What an empty lattice gives."""
_BAND = 200
"""Kaldi has none. This one matters only past a hundred words."""


def decode(
    lattice: Lattice,
    acoustic_scale: float,
    lm_scale: float,
    *,
    improve: bool = True,
    words: Sequence[int] | None = None,
) -> Slots:
    lattice = lattice.scale(acoustic=acoustic_scale, graph=lm_scale)
    costs = lattice.graph_cost + lattice.acoustic_cost
    lattice = replace(lattice, graph_cost=costs, acoustic_cost=np.zeros_like(costs)).align_words()
    first = None if words is None else [Entry(word, 0, 0, 0) for word in words]
    with core_errors(SearchError):
        return fill_slots(_without_idle_end(lattice), 1.0, improve=improve, words=first, band=_BAND)


def _without_idle_end(lattice: Lattice) -> Lattice:
    """Reading adds an end node, and Kaldi does so only if the lattice has no such end already."""
    nodes = np.arange(len(lattice.final_cost) - 1)
    last = lattice.target == len(nodes)
    idle = not any(column[last].any() for column in (lattice.graph_cost, lattice.duration))
    if last.sum() != 1 or not idle or lattice.word[last].any():
        return lattice
    return algebra.keep_arcs(lattice, ~last, nodes, np.roll(lattice.final_cost, -1))


def word_times(entries: Sequence[Entry]) -> list[tuple[float, float]]:
    """Two words whose mean times overlap share the time in proportion to their lengths."""
    times: list[list[np.float32]] = []
    for entry in entries:
        now = [np.float32(entry.start), np.float32(entry.end)]
        if times and (before := times[-1])[1] > now[0]:
            left = max(times[-2][1] if len(times) > 1 else np.float32(0), min(before[0], now[0]))
            right, first, second = max(before[1], now[1]), before[1] - before[0], now[1] - now[0]
            middle = left + (right - left) * first / (first + second) if first > 0 else left
            before[:], now = [left, middle], [middle, right]
        times.append(now)
    return [(float(start), float(end)) for start, end in times]


def slot_times(slots: Slots) -> list[tuple[float, float]]:
    """Two slots whose mean times overlap meet half-way."""
    times: list[list[float]] = []
    for slot in slots.entries:
        now = [sum(entry.probability * entry[side] for entry in slot) for side in (2, 3)]
        if times and times[-1][1] > now[0]:
            times[-1][1] = now[0] = (times[-1][1] + now[0]) / 2
        times.append(now)
    return [(start, end) for start, end in times]
