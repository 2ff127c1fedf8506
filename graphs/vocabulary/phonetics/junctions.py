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
from leanbeam.graphs.vocabulary.phonetics.phones import (
    EDGE,
    STARTS_WORD,
    PhoneArcs,
    position_of,
)
from leanbeam.graphs.vocabulary.rows import cheapest, pair

ENTRY = np.dtype([("phone", "<i4"), ("state", "<i4"), ("left", "<i4"), ("paid", "<f4")])
EXIT = np.dtype([("state", "<i4"), ("paid", "<f4")])
NO_EXIT = -1
_MOST_LEFTS = 0.9
_DEEP_ENOUGH = 3
"""Phones into a word, from where on its states do not depend on the word before."""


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
    """Go back from the label of a rare word with each first phone, to wherever it can begin."""
    fst, ends = arcs.fst, ends[ends["word_length"] > 0]
    depth = np.minimum(ends["word_length"], _DEEP_ENOUGH)
    samples = ends[cheapest(ends["first"].astype(int), -1e3 * depth - ends["cost"])]
    owner, numbers = np.arange(len(samples)), samples["word_arc"]
    if not graph.is_static:  # Its label may be on an arc for each left context.
        shallow = np.flatnonzero(samples["word_length"] < _DEEP_ENOUGH)
        for sample in shallow:
            more = np.flatnonzero(fst.arcs["word"] == samples["word"][sample])
            owner, numbers = np.r_[owner, [sample] * len(more)], np.r_[numbers, more]
    paid, sources = samples["word_cost"][owner], fst.sources()
    found = [(owner[:0], sources[:0], paid[:0])]
    while len(numbers):
        state, labels = sources[numbers], fst.arcs["input"][numbers]
        paid = paid - arcs.word_costs(fst.arcs[numbers])
        begins = arcs.opens[labels] & STARTS_WORD[position_of(arcs.phone[labels])]
        fits = begins & (arcs.phone[labels] == samples["first"][owner])
        found.append((samples["first"][owner[fits]], state[fits], paid[fits]))
        place = np.full(fst.num_states, -1)
        place[state[~begins]] = np.flatnonzero(~begins)
        numbers = np.flatnonzero((place[fst.arcs["target"]] >= 0) & (fst.arcs["word"] == 0))
        owner, paid = (column[place[fst.arcs["target"][numbers]]] for column in (owner, paid))
        if len(found) > 400:  # A cycle within a word.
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
