"""Read back which labels a phone has between any two others: what the model's tree said.

A leaf of such a tree holds for a set of left phones times a set of right ones, so the neighbours
that a run of labels is seen with tell its contexts, also those that no word has.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import BoolArray, IntArray, ranges
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.hmms import Hmms, Position
from leanbeam.graphs.vocabulary.phonetics.phones import (
    EDGE,
    PhoneArcs,
    base_of,
    phone_number,
    position_of,
)
from leanbeam.graphs.vocabulary.rows import pair, unpair

Sets = NDArray[np.uint64]
"""Sets of phones, one in each row, as bits."""

_MOST_STATES = 8  # Of a phone.
_MOST_EPSILONS = 16  # In a row.


@dataclass(frozen=True)
class Contexts:
    """A model is the run of labels for one phone."""

    labels: IntArray
    """Models × states, filled up with 0."""
    table: IntArray
    left_offset: IntArray
    right_offset: IntArray
    """Phones × neighbours. The two add up to a place in `table`."""

    def models(self, left: IntArray, phone: IntArray, right: IntArray) -> IntArray:
        return self.table.take(self.left_offset[phone, left] + self.right_offset[phone, right])

    @cached_property
    def as_left(self) -> IntArray:
        """For each phone, the first that is the same left neighbour to all."""
        return _first_alike(self.left_offset.T)

    @cached_property
    def as_right(self) -> IntArray:
        return _first_alike(self.right_offset.T)

    @classmethod
    def of_grids(cls, labels: IntArray, grids: list[IntArray]) -> "Contexts":
        """From left × right to the model, for each phone."""
        tables, lefts, rights, size = [], [], [], 0
        for grid in grids:
            rows, row = np.unique(_first_alike(grid), return_inverse=True)
            columns, column = np.unique(_first_alike(grid.T), return_inverse=True)
            tables.append(grid[np.ix_(rows, columns)].ravel())
            lefts.append(size + row * len(columns))
            rights.append(column)
            size += len(tables[-1])
        return cls(labels, np.concatenate(tables), np.array(lefts), np.array(rights))


def _first_alike(rows: IntArray) -> IntArray:
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), n) for n, row in enumerate(rows)])


class Neighbours:
    """For each state, the phones that can come before it, and those that can begin at it."""

    def __init__(self, graph: PhoneArcs) -> None:
        fst, self._size = graph.fst, graph.num_phones
        labels, sources, targets = fst.arcs["input"], fst.sources(), fst.arcs["target"]
        is_empty, opens = labels == 0, graph.opens[labels]
        links = sources[is_empty], targets[is_empty]
        finals = np.flatnonzero(fst.final_cost < np.inf)
        ending = np.r_[targets[~is_empty], fst.start], np.r_[graph.phone[labels[~is_empty]], EDGE]
        starting = np.r_[sources[opens], finals], np.r_[graph.phone[labels[opens]], 0 * finals]
        self.before = self._spread(fst.num_states, *ending, *links)
        self.after = self._spread(fst.num_states, *starting, *links[::-1])

    def members(self, sets: Sets) -> BoolArray:
        bits = np.unpackbits(sets.view(np.uint8), axis=1, bitorder="little")
        return bits[:, : self._size].astype(bool)

    def _spread(
        self, size: int, states: IntArray, phones: IntArray, sources: IntArray, targets: IntArray
    ) -> Sets:
        """Each of the `states` has its phone, and each target what its source has."""
        sets = np.zeros((size, -(-self._size // 64)), np.uint64)
        places = states.astype(np.int64) * sets.shape[1] + phones // 64
        np.bitwise_or.at(sets.reshape(-1), places, np.uint64(1) << (phones % 64).astype(np.uint64))
        for _ in range(_MOST_EPSILONS):
            if not (grows := (sets[sources] & ~sets[targets]).any(axis=1)).any():
                break
            _unite(sets, targets[grows], sets[sources[grows]])
        return sets


def _unite(sets: Sets, rows: IntArray, others: Sets) -> None:
    for column in range(sets.shape[1]):
        np.bitwise_or.at(sets[:, column], rows, others[:, column])


def read_contexts(graph: PhoneArcs, hmms: Hmms, neighbours: Neighbours) -> Contexts:
    runs, model, first, last = _whole_phones(graph, hmms, neighbours)
    sides = np.zeros((2, len(runs), neighbours.before.shape[1]), np.uint64)
    _unite(sides[0], model, neighbours.before[first])
    _unite(sides[1], model, neighbours.after[last])
    left, right = (neighbours.members(side) for side in sides)
    phone = graph.phone[runs[:, 0]]
    own = [np.flatnonzero(phone == number) for number in range(graph.num_phones)]
    if not any((left[models, 1:].sum(axis=0) > 1).any() for models in own):
        right[:] = True  # No left neighbour leaves a choice, so the right one does not count.
    grids, left_fit, right_fit = [], _fit(left), _fit(right)
    for number in range(graph.num_phones):
        models = next(own[p] for p in (*_stand_ins(number), phone[0]) if len(own[p]))
        # Among models that fit equally, the one with fewer contexts was made for this one.
        general = left[models].mean(axis=1) * right[models].mean(axis=1)
        fit = (left_fit[models] - general[:, None] / 10)[:, :, None] + right_fit[models][:, None]
        grids.append(models[fit.argmax(axis=0)])
    return Contexts.of_grids(runs, grids)


def _stand_ins(phone: int) -> list[int]:
    """For a phone that no word has at this position: itself, at positions ever less alike."""
    first, last, only, inside = Position.FIRST, Position.LAST, Position.ONLY, Position.INSIDE
    opens = Position(position_of(phone)).starts_word
    others = (only, first, inside, last) if opens else (inside, last, first, only)
    return [phone, *(phone_number(max(base_of(phone), 0), int(other)) for other in others)]


def _fit(seen: BoolArray) -> NDArray[np.float32]:
    """Models × neighbours: most if it was seen with that one. Else it counts whether it was with
    its base phone, and with neighbours that other models seldom tell from it."""
    shares = seen / seen.sum(axis=1, keepdims=True).clip(min=1)
    together = seen.T.astype(np.float32) @ seen
    likeness = shares @ (together / np.sqrt(np.outer(*[together.diagonal().clip(min=1)] * 2)))
    by_base = seen[:, 1:].reshape(len(seen), -1, len(Position)).any(axis=2)
    return np.asarray(
        3 * seen + likeness + np.c_[seen[:, 0], by_base.repeat(len(Position), axis=1)], np.float32
    )


def _whole_phones(
    graph: PhoneArcs, hmms: Hmms, neighbours: Neighbours
) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """The models, and for each path through one phone its model and its first and last state.

    Of a phone's ways through its HMM, only the shortest that can last any time count.
    """
    fst, lasting = graph.fst, _lasting_labels(hmms)
    can_last = np.isfinite(hmms.transitions[hmms.topology, 0, 0])
    numbers = np.flatnonzero(graph.opens[fst.arcs["input"]])
    first, state = fst.sources()[numbers], fst.arcs["target"][numbers]
    used, run = np.unique(lasting[fst.arcs["input"][numbers]], return_inverse=True)
    runs, found, count = used[:, None], [], 0
    is_between = np.asarray(neighbours.after.any(axis=1))
    inner = fst.keeping(~graph.opens[fst.arcs["input"]])
    for _ in range(_MOST_STATES):
        is_whole = is_between[state] & np.take(can_last[runs].any(axis=1), run)
        whole, model = np.unique(run[is_whole], return_inverse=True)
        padded = np.pad(runs[whole], [(0, 0), (0, _MOST_STATES - runs.shape[1])])
        found.append((padded, count + model, first[is_whole], state[is_whole]))
        count += len(whole)
        is_open = ~np.isin(graph.phone[runs[:, 0]], graph.phone[runs[whole, 0]])[run]
        owner, label, state = _next_labels(inner, state[is_open])
        if not len(owner):
            break
        keys, run = np.unique(pair(run[is_open][owner], lasting[label]), return_inverse=True)
        runs, first = np.c_[runs[unpair(keys)[0]], unpair(keys)[1]], first[is_open][owner]
    models, model, first, last = map(np.concatenate, zip(*found, strict=True))
    return models[:, models.any(axis=0)], model, first, last


def _next_labels(fst: Automaton, states: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """For each arc with a label that can come next: after which of the states, and to which."""
    owners, found = np.arange(len(states)), []
    for _ in range(_MOST_EPSILONS):
        place, numbers = ranges(fst.first_arc[states], fst.first_arc[states + 1])
        arcs, owners = fst.arcs[numbers], owners[place]
        lasts = arcs["input"] > 0
        found.append((owners[lasts], arcs["input"][lasts], arcs["target"][lasts]))
        owners, states = owners[~lasts], arcs["target"][~lasts]
    owner, label, target = map(np.concatenate, zip(*found, strict=True))
    return owner, label, target


def _lasting_labels(hmms: Hmms) -> IntArray:
    """For each label, one for the same transition that has its self-loop, if there is such."""
    transition, labels = hmms.frame_labels[:, 0], np.arange(len(hmms.phone))
    with_loop = np.zeros(transition.max() + 1, int)
    has_loop = np.isfinite(hmms.transitions[hmms.topology, 0, 0])
    with_loop[transition[has_loop]] = labels[has_loop]
    return np.where(with_loop[transition] > 0, with_loop[transition], labels)
