"""Which phone each arc of an HMM graph belongs to.

A phone here is a base phone at a position in its word. Phones are numbered from 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from leanbeam.formats.arrays import BoolArray, FloatArray, IntArray
from leanbeam.formats.errors import OptionError
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.hmms import Hmms, Position
from leanbeam.graphs.parts import GraphParts

N = TypeVar("N", int, IntArray)

EDGE = 0
"""The phone before an utterance and after it."""
STARTS_WORD = np.array([position.starts_word for position in Position])
ENDS_WORD = np.array([position.ends_word for position in Position])
_SUFFIXES = ("_I", "_B", "_E", "_S", "")
_KALDI_ORDER = np.array([2, 0, 1, 3, 0])
"""For each position, its place among the numbers that Kaldi gives one base phone."""


def phone_number(base: N, position: N | int) -> N:
    return 1 + base * len(Position) + position


def base_of(phones: N) -> N:
    return (phones - 1) // len(Position)


def position_of(phones: N) -> N:
    return (phones - 1) % len(Position)


def in_word(bases: Sequence[int]) -> list[int]:
    phones = [phone_number(base, 0) for base in bases]
    phones[0] += Position.FIRST
    phones[-1] += Position.LAST  # The two add up to ONLY.
    return phones


@dataclass(frozen=True)
class PhoneArcs:
    """A graph without the self-loops of its HMM states. The arrays have a row for each label."""

    fst: Automaton
    names: list[str]
    """Of the base phones."""
    phone: IntArray
    opens: BoolArray
    """The label is the first of its phone."""
    leave_cost: FloatArray

    @property
    def num_phones(self) -> int:
        """With EDGE."""
        return phone_number(len(self.names), 0)

    def word_costs(self, arcs: np.ndarray) -> FloatArray:
        """Without the part that belongs to the HMMs."""
        return np.asarray(arcs["cost"] - self.leave_cost[arcs["input"]])


def phone_arcs(graph: GraphParts) -> PhoneArcs:
    fst, hmms = graph.fst, graph.hmms
    if not hmms.position[1:].any():
        raise OptionError(
            "it does not say where its words begin, so no words can be put into it. Build it with "
            "word-position-dependent phones, and keep phones/word_boundary.int beside words.txt."
        )
    is_inside = hmms.position[fst.arcs["input"]] == Position.INSIDE
    fst = fst.keeping(~is_inside | (fst.arcs["target"] != fst.sources()))
    if hmms.phone_units.size:  # A label is a whole phone.
        names, phone = graph.settings.phones, phone_number(hmms.phone, hmms.position)
        opens = np.arange(len(phone)) > 0
    else:
        names, phone = _kaldi_phones(hmms, graph.settings.phones)
        opens = _opening_labels(fst, hmms, phone)
    return PhoneArcs(fst, names, phone, opens, leave_costs(graph))


def _kaldi_phones(hmms: Hmms, table: list[str]) -> tuple[list[str], IntArray]:
    """Without a table, or with another model's as Vosk's Korean one has, a base phone is named by
    the number that it has at the start of a word."""
    position = np.zeros(hmms.phone.max() + 1, int)
    np.maximum.at(position, hmms.phone[1:], hmms.position[1:])
    used, place = np.unique(hmms.phone[1:], return_inverse=True)
    named = [(table[n], _SUFFIXES[position[n]]) for n in used.tolist() if n < len(table)]
    called = [name.removesuffix(suffix) for name, suffix in named if name.endswith(suffix)]
    if len(called) < len(used):
        called = [str(number) for number in used - _KALDI_ORDER[position[used]]]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(called))}
    phones = phone_number(np.array([numbers[name] for name in called]), position[used])
    return list(numbers), np.r_[EDGE, phones[place]]


def _opening_labels(fst: Automaton, hmms: Hmms, phone: IntArray) -> BoolArray:
    """Positions mark them, except inside words. There they are those that follow another phone."""
    labels, sources, targets = fst.arcs["input"], fst.sources(), fst.arcs["target"]
    used = np.bincount(labels, minlength=len(phone)) > 0
    opens, is_inside = hmms.position != Position.INSIDE, position_of(phone) == Position.INSIDE
    if opens[used & (position_of(phone) == Position.FIRST)].all():  # A phone has one label.
        opens |= is_inside
    else:
        before, lasts = np.full(fst.num_states, -1), labels > 0
        before[targets[lasts]] = phone[labels[lasts]]
        for _ in range(2):
            before[targets[~lasts]] = before[sources[~lasts]]
        opens[labels[is_inside[labels] & (before[sources] != phone[labels])]] = True
    opens[0] = False
    return np.asarray(opens)


def leave_costs(graph: GraphParts) -> FloatArray:
    """For each label, what Kaldi's arcs pay for leaving its self-loop."""
    hmms = graph.hmms
    if hmms.acoustic_transitions:
        return np.zeros(len(hmms.phone))
    usual = 1.0 if graph.settings.acoustic_scale > 0.5 else 0.1
    scale = graph.settings.source.get("self_loop_scale", usual)
    stay = hmms.transitions[hmms.topology, 0, 0].astype(float).clip(min=1e-6)
    return np.where(np.arange(len(stay)) > 0, -scale * np.log1p(-np.exp(-stay / scale)), 0)
