"""What a graph's input labels stand for."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray

# Chosen for en-us on the tune set.
SILENCE_COST = 0.5
NOISE_COST = 4.0
STAGES = 4
"""Of a phone, to the acoustic look-ahead: three states, and its end."""


class Position(IntEnum):
    """Where a phone stands in its word."""

    INSIDE = 0
    FIRST = 1
    LAST = 2
    ONLY = 3
    FILLER = 4
    """Silence or noise between words."""

    @property
    def starts_word(self) -> bool:
        return self not in (Position.INSIDE, Position.LAST)

    @property
    def ends_word(self) -> bool:
        return self not in (Position.INSIDE, Position.FIRST)


@dataclass(frozen=True)
class Hmms:
    """One left-to-right HMM for each input label. Row 0 is unused: label 0 takes no time."""

    units: IntArray
    """Labels × states: the column of the scores that each state reads."""
    entry_unit: IntArray
    """The column that an arc's first frame reads instead. It differs only in chain models."""
    topology: IntArray
    """For each label, its row of `transitions`."""
    transitions: FloatArray
    """Topologies × states × (stay, leave), as costs. Staying may be impossible."""
    acoustic_transitions: bool
    """These costs are acoustic, and are scaled as such; in Kaldi they are the graph's."""
    frame_labels: IntArray
    """Labels × 2: what an alignment calls an arc's first frame, and each later one."""
    phone: IntArray
    phone_units: IntArray
    """States × phones: the context-independent units that the look-ahead reads; or empty."""
    position: IntArray
    """FIRST, ONLY or FILLER on the HMM that opens a word or a pause. All INSIDE if not known."""
    stage: IntArray = field(default_factory=lambda: np.zeros(0, np.int32))
    """Where each label is one state of a phone: phone × STAGES + state, for the look-ahead."""

    @property
    def has_stages(self) -> bool:
        """Its phones have three states or more."""
        return self.phone_units.size + self.stage.size > 0

    def alignment(self, inputs: IntArray, durations: IntArray) -> IntArray:
        """A label for each frame of these arcs."""
        labels = np.repeat(self.frame_labels[inputs, 1], durations)
        lasting = durations > 0
        labels[(np.cumsum(durations) - durations)[lasting]] = self.frame_labels[inputs[lasting], 0]
        return labels


def phone_groups(phones: int, phone: IntArray, unit: IntArray) -> IntArray:
    """For each phone, given pairs of a phone and a unit that it reads. Phones that share a unit
    differ only by stress or position, and count as one."""
    group, by_unit = np.arange(phones), np.full(unit.max(initial=0) + 1, phones)
    for _ in range(2):
        np.minimum.at(by_unit, unit, group[phone])
        np.minimum.at(group, phone, by_unit[unit])
    return np.unique(group, return_inverse=True)[1]
