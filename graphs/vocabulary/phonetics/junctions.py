"""Where another word can leave an HMM graph, and where it can come back.

Costs are pushed towards the start, so a path has paid something in advance at each such state. An
entry refunds that and an exit pays it, both as counted from the start of an utterance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.parts import GraphParts
from leanbeam.graphs.vocabulary.phonetics.contexts import Neighbours
from leanbeam.graphs.vocabulary.phonetics.lexicon import MOST_ARCS_IN_A_WORD
from leanbeam.graphs.vocabulary.phonetics.phones import (
    EDGE,
    STARTS_WORD,
    PhoneArcs,
    position_of,
)
from leanbeam.graphs.vocabulary.rows import cheapest, matches, pair

ENTRY = np.dtype([("phone", "<i4"), ("state", "<i4"), ("left", "<i4"), ("paid", "<f4")])
EXIT = np.dtype([("state", "<i4"), ("paid", "<f4")])
NO_EXIT = -1
_MOST_LEFTS = 0.9
_MOST_SPREAD = 2.5


@dataclass(frozen=True)
class Junctions:
    entries: NDArray[Any]
    """ENTRY records, sorted by phone: the states where words begin with it, in the back-off part
    of a static graph. Those with the phone EDGE come before a pause or the end."""
    exits: NDArray[Any]
    """For a word's last two phones, an EXIT record: the state before the last one in a word that
    ends alike. From there the graph has that phone in every context, with its pruning weights."""


def find_junctions(
    graph: GraphParts, arcs: PhoneArcs, ends: NDArray[Any], neighbours: Neighbours
) -> Junctions:
    """`ends` are the paths that the lexicon was read from."""
    phone, state, paid = _before_words(graph, arcs, ends)
    before = neighbours.members(neighbours.before[state])
    lefts = np.array([before[phone == p].any(axis=0).sum() for p in range(arcs.num_phones)])
    kept = lefts[phone] >= _MOST_LEFTS * lefts.max()  # Not a word that can only open a sentence.
    for first in np.unique(phone) if graph.is_static else ():
        # Where a history made the word likely, that is no payment in advance for others.
        kept &= (phone != first) | (paid < np.median(paid[phone == first]) + _MOST_SPREAD)
    phone, state, paid = phone[kept], state[kept], paid[kept]
    if not len(phone):  # A word is out before it begins, as no two have the same first phone.
        after = neighbours.members(neighbours.after)
        pauses = position_of(np.arange(arcs.num_phones)) == Position.FILLER
        state = np.flatnonzero(after[:, pauses].any(axis=1))
        phone, paid = np.full(len(state), EDGE), np.zeros(len(state))
    entries = np.zeros(len(phone), ENTRY)
    entries["phone"], entries["state"], entries["paid"] = phone, state, paid
    before = neighbours.members(neighbours.before[state])
    entries["left"] = np.where(before[:, 1:].any(axis=1), 1 + before[:, 1:].argmax(axis=1), EDGE)
    return Junctions(entries, _exits(graph, arcs.num_phones, ends[ends["is_exit"]]))


def _before_words(
    graph: GraphParts, arcs: PhoneArcs, ends: NDArray[Any]
) -> tuple[IntArray, IntArray, FloatArray]:
    """Go back from the end of a rare word with each first phone, to wherever it can begin."""
    fst, ends = arcs.fst, ends[ends["word_length"] > 0]
    samples = ends[cheapest(ends["first"].astype(int), -ends["cost"])]
    by_target, sources = np.argsort(fst.arcs["target"], kind="stable"), fst.sources()
    targets = fst.arcs["target"][by_target]
    owner, state, paid = np.arange(len(samples)), samples["state"], samples["cost"]
    is_before_label = np.zeros(len(samples), bool)
    found = [(owner[:0], state[:0], paid[:0])]
    for _ in range(MOST_ARCS_IN_A_WORD):
        path, place = matches(targets, state)
        before, state, owner = fst.arcs[by_target[place]], sources[by_target[place]], owner[path]
        paid, phone = paid[path] - arcs.word_costs(before), arcs.phone[before["input"]]
        has_label = (before["word"] == samples["word"][owner]) & ~is_before_label[path]
        is_before_label, is_own = (
            is_before_label[path] | has_label,
            has_label | (before["word"] == 0),
        )
        begins = arcs.opens[before["input"]] & STARTS_WORD[position_of(phone)]
        fits = is_own & begins & is_before_label & (phone == samples["first"][owner])
        found.append((phone[fits], state[fits], paid[fits]))
        rows = np.flatnonzero(is_own & ~begins)
        rows = rows[cheapest(pair(2 * owner + is_before_label, state)[rows], -paid[rows])]
        owner, state, paid, is_before_label = (
            owner[rows],
            state[rows],
            paid[rows],
            is_before_label[rows],
        )
        if not len(rows):
            break
    phone, state, paid = map(np.concatenate, zip(*found, strict=True))
    kept = cheapest(pair(phone, state), -paid)
    return phone[kept], state[kept], paid[kept]


def _exits(graph: GraphParts, phones: int, ends: NDArray[Any]) -> NDArray[Any]:
    """The state that most words share is the one from which a static graph backs off."""
    exits = np.zeros((phones, phones), EXIT)
    exits["state"] = NO_EXIT
    ending = ends["before_last"].astype(int) * phones + ends["last"]
    keys = pair(ending, ends["state"])
    paid = 0 * ends["cost"] if graph.is_static else ends["cost"] - graph.unigram_costs[ends["word"]]
    rows, counts = cheapest(keys, paid), np.unique(keys, return_counts=True)[1]
    # Where no word has both phones, the commonest ending with the last one stands in.
    common = rows[cheapest(ends["last"][rows].astype(int), -counts)]
    exact = rows[cheapest(ending[rows], -counts)]
    for chosen, before in ((common, slice(None)), (exact, ends["before_last"][exact])):
        exits["state"][before, ends["last"][chosen]] = ends["state"][chosen]
        exits["paid"][before, ends["last"][chosen]] = paid[chosen]
    return exits
