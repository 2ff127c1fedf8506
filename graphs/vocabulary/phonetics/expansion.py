"""From an automaton of phones to arcs of an HMM graph: what composing with C and H would give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.vocabulary.phonetics.junctions import NO_EXIT
from leanbeam.graphs.vocabulary.phonetics.phones import EDGE, base_of, phone_number, position_of
from leanbeam.graphs.vocabulary.phonetics.reading import Phonetics
from leanbeam.graphs.vocabulary.rows import matches, pair, unpair
from leanbeam.graphs.vocabulary.word_graph import GRAPH, Patch, arcs_of


class Expansion:
    """A state becomes one for each pair of a phone before it and a phone after it, of those that
    the model tells apart. These have keys from 0 up; the graph's state s has the key −1 − s."""

    def __init__(self, phonetics: Phonetics, leave_costs: FloatArray, graph_start: int) -> None:
        self._phonetics, self._leave_costs, self._graph_start = phonetics, leave_costs, graph_start
        self._phones = len(phonetics.contexts.as_left)
        silence = phonetics.pauses[0] if len(phonetics.pauses) else EDGE
        self._first_left = int(phonetics.contexts.as_left[silence])
        self._last_right = int(phonetics.contexts.as_right[silence])

    def __call__(self, fst: Automaton, *, starts_in_graph: bool) -> Patch:
        sources, arcs = fst.sources(), fst.arcs.copy()
        exits = self._exits(fst)
        # A word with no exit ends as if before a pause, and the graph starts afresh after it.
        afresh, start = fst.num_states, fst.num_states + 1
        arcs["target"][(arcs["target"] == GRAPH) & (exits["state"] == NO_EXIT)] = afresh
        ending = np.r_[np.flatnonzero(fst.final_cost < np.inf), afresh]
        lefts, rights = self._neighbours(sources, arcs, fst.start, ending)

        rows, source, left, refund = self._departures(sources, arcs["input"], lefts)
        arcs, exits = arcs[rows], exits[rows]
        arcs["cost"] += exits["paid"] - refund
        leaves = arcs["target"] == GRAPH
        empty = [(source[leaves], arcs[leaves], -1 - exits["state"][leaves].astype(np.int64))]
        owner, right = self._with(rights, arcs["target"])
        source, arcs, left = source[owner], arcs[owner], left[owner]
        phone, skips = arcs["input"].copy(), arcs["input"] == 0
        source = np.where(skips, self._key(sources[rows[owner]], left, right), source)
        before = np.where(skips, left, self._phonetics.contexts.as_left[phone])
        target = self._key(arcs["target"], before, right)
        empty.append((source[skips], arcs[skips], target[skips]))

        resuming = np.unique(target[arcs["target"] == afresh])
        empty.append(self._links(resuming, -1 - self._graph_start))
        start_key = self._key(np.array([start]), 0, 0)
        if fst.start != GRAPH:
            opening = self._with(rights, np.array([fst.start]))[1]
            keys = self._key(np.array([fst.start]), self._first_left, opening)
            keys = np.append(keys, -1 - self._graph_start) if starts_in_graph else keys
            empty.append(self._links(start_key, keys))
        models = self._phonetics.contexts.models(left[~skips], phone[~skips], right[~skips])
        lasting = source[~skips], arcs[~skips], target[~skips]
        return self._numbered(fst, lasting, models, empty, int(start_key[0]))

    def _key(self, state: IntArray, left: IntArray | int, right: IntArray | int) -> IntArray:
        return np.asarray((state.astype(np.int64) * self._phones + left) * self._phones + right)

    @staticmethod
    def _with(table: IntArray, states: IntArray) -> tuple[IntArray, IntArray]:
        """Each place in `states`, with each phone that the sorted pairs give that state."""
        owners, phones = unpair(table)
        place, row = matches(owners, states)
        return place, phones[row]

    @staticmethod
    def _links(sources: IntArray | int, targets: IntArray | int) -> tuple[Any, Any, Any]:
        sources, targets = np.broadcast_arrays(sources, targets)
        return sources, arcs_of(0, 0, 0, 0 * targets), targets

    def _exits(self, fst: Automaton) -> NDArray[Any]:
        """For each arc, where the graph has its last phone."""
        arcs, phone_before = fst.arcs, np.zeros(fst.num_states, int)
        phone_before[arcs["target"]] = arcs["input"]
        exits = self._phonetics.junctions.exits[phone_before[fst.sources()], arcs["input"]]
        exits[arcs["target"] != GRAPH] = NO_EXIT, 0
        return np.asarray(exits)

    def _neighbours(
        self, sources: IntArray, arcs: NDArray[Any], start: int, ending: IntArray
    ) -> tuple[IntArray, IntArray]:
        """Sorted pairs of a state and a phone before it, and of a state and a phone after it."""
        contexts, phone, targets = self._phonetics.contexts, arcs["input"], arcs["target"]
        says = phone > 0
        lefts = np.r_[pair(targets, contexts.as_left[phone])[says], start << 32 | self._first_left]
        rights = np.r_[
            pair(sources, contexts.as_right[phone])[says], ending << 32 | self._last_right
        ]
        tables = []
        for own, near, far in ((lefts, sources, targets), (rights, targets, sources)):
            place, phones = self._with(own := np.unique(own), near[~says])
            own = np.union1d(own, pair(far[~says][place], phones))
            tables.append(own[unpair(own)[0] != GRAPH])
        return tables[0], tables[1]

    def _departures(
        self, sources: IntArray, phone: IntArray, lefts: IntArray
    ) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
        """Each arc for each phone before it: its number, the key of its source, that phone, and
        what a path has paid there already."""
        own, left = self._with(lefts, sources)
        keys = self._key(sources[own], left, self._phonetics.contexts.as_right[phone[own]])
        entering, entries = np.flatnonzero(sources == GRAPH), self._phonetics.junctions.entries
        place, row = matches(entries["phone"], self._entry_phones()[phone[entering]])
        entries = entries[row]
        return (
            np.r_[own, entering[place]],
            np.r_[keys, -1 - entries["state"].astype(np.int64)],
            np.r_[left, entries["left"]],
            np.r_[np.zeros(len(own)), entries["paid"]],
        )

    def _entry_phones(self) -> IntArray:
        """For each phone, the one whose entries it uses: its own if any word begins with it."""
        counts = np.bincount(self._phonetics.junctions.entries["phone"], minlength=self._phones)
        phones = np.arange(self._phones)
        first = phone_number(base_of(phones).clip(min=0), int(Position.FIRST))
        usual = np.where(position_of(phones) == Position.FIRST, counts + 0.5 * (counts > 0), counts)
        return np.where(counts[first] > 0, first, usual.argmax())

    def _numbered(
        self,
        fst: Automaton,
        lasting: tuple[IntArray, NDArray[Any], IntArray],
        models: IntArray,
        empty: list[tuple[Any, Any, Any]],
        start: int,
    ) -> Patch:
        """With numbers for the keys, and an arc for each label of each model."""
        source, arcs, target = map(np.concatenate, zip(lasting, *empty, strict=True))
        keys, number = np.unique(np.r_[source, target, start], return_inverse=True)
        source, arcs["target"] = np.split(number[:-1], 2)
        labels = self._phonetics.contexts.labels[models]
        arcs["input"] = np.r_[labels[:, 0], np.zeros(len(arcs) - len(labels), int)]
        states, last = len(keys), np.arange(len(labels))
        for column in labels.T[1:]:
            longer = np.flatnonzero(column)
            within, onward = states + np.arange(len(longer)), arcs["target"][last[longer]]
            arcs["target"][last[longer]], last[longer] = within, len(arcs) + within - states
            source, states = np.r_[source, within], states + len(longer)
            arcs = np.concatenate([arcs, arcs_of(column[longer], 0, 0, onward)])
        arcs["cost"] += self._leave_costs[arcs["input"]]
        state, right = keys // self._phones**2, keys % self._phones
        ends = np.flatnonzero((keys >= 0) & (state < fst.num_states) & (right == self._last_right))
        final_cost = np.full(states, np.inf)
        final_cost[ends] = fst.final_cost[state[ends]]
        start = -1 if fst.start == GRAPH else int(number[-1])
        return Patch(Automaton.from_arcs(source, arcs, final_cost, start), -1 - keys[keys < 0])
