"""What a graph's input labels stand for."""

from dataclasses import dataclass
from enum import IntEnum

from leanbeam.formats.arrays import FloatArray, IntArray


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
    topology: IntArray
    """For each label, its row of `transitions`."""
    transitions: FloatArray
    """Topologies × states × (stay, leave), as unscaled acoustic costs."""
    phone: IntArray
    position: IntArray
