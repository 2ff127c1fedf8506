"""C for a window of any width, over only the sequences of phones that a lexicon allows."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.openfst import from_pywrapfst
from leanbeam.graphs.transducers import Builder, Fst, compose

EDGE = 0
"""The phone before the first and after the last."""


def successors(lg: Fst, phones: Sequence[int], symbols: Sequence[int]) -> dict[int, list[int]]:
    """The phones that can follow each phone, or EDGE, on the input side of `lg`."""
    size = max(phones) + 1
    tracker = Builder(size)
    for last in (EDGE, *phones):
        tracker.final(last)
    for last, phone in product((EDGE, *phones), phones):
        tracker.arc(last, phone, last * size + phone, phone)
    for last, symbol in product((EDGE, *phones), symbols):
        tracker.arc(last, last, 0, symbol)
    follows: dict[int, list[int]] = {phone: [] for phone in (EDGE, *phones)}
    pairs = np.unique(from_pywrapfst(compose(tracker.fst, lg)).arcs["input"])
    for pair in pairs[pairs > 0].tolist():
        follows[pair // size].append(pair % size)
    return follows


def context_fst(
    follows: Mapping[int, Sequence[int]], width: int, centre: int, symbols: Sequence[int]
) -> tuple[Fst, IntArray]:
    """C, and its windows. Input labels are the disambiguation symbols from 1, then the windows.

    A state is the last `width` − 1 phones. A phone's window is known, and is put out, once the
    phones to its right have been read; at the end, EDGE is read in their place.
    """
    start = (EDGE,) * (width - 1)
    context, states, todo = Builder(), {start: 0}, [start]
    windows: list[tuple[int, ...]] = []
    anything = [phone for phone in follows if phone != EDGE]
    while todo:
        recent = todo.pop()
        state, waiting = states[recent], any(recent[centre:])
        ending = any(recent) and recent[-1] == EDGE
        if not waiting:
            context.final(state)
        following = [] if ending else follows[recent[-1]] if recent else anything
        for phone in (*following, *[EDGE] * waiting):
            window = (*recent, phone)
            if window[1:] not in states:
                states[window[1:]] = context.state()
                todo.append(window[1:])
            if window[centre] != EDGE:
                windows.append(window)
            label = len(symbols) + len(windows) if window[centre] != EDGE else 0
            context.arc(state, states[window[1:]], label, phone)
        for label, symbol in enumerate([] if ending else symbols, 1):
            context.arc(state, state, label, symbol)
    return context.fst, np.array(windows, np.int32).reshape(-1, width)
