"""What a node of a network gives, as long as that takes no arithmetic worth a layer of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leanbeam.formats.arrays import FloatArray


class Tap(NamedTuple):
    """Some columns of a layer, `offset` frames from the present one."""

    layer: int
    offset: int
    column: int
    width: int


class Addend(NamedTuple):
    """A tap, times a scale for each column, added to the columns from `target` on."""

    tap: Tap
    target: int
    scale: FloatArray

    @property
    def columns(self) -> slice:
        return slice(self.target, self.target + self.tap.width)


@dataclass(frozen=True)
class Signal:
    """A sum of addends and a constant. Splicing and batch norm only rearrange those."""

    addends: tuple[Addend, ...]
    constant: FloatArray

    @classmethod
    def of_layer(cls, layer: int, width: int) -> "Signal":
        return cls((Addend(Tap(layer, 0, 0, width), 0, np.ones(width)),), np.zeros(width))

    @property
    def width(self) -> int:
        return len(self.constant)

    @property
    def overlaps(self) -> bool:
        """Whether it is a true sum, which each reader would have to work out again."""
        return sum(addend.tap.width for addend in self.addends) > self.width

    def offset(self, frames: int) -> "Signal":
        moved = (a._replace(tap=a.tap._replace(offset=a.tap.offset + frames)) for a in self.addends)
        return Signal(tuple(moved), self.constant)

    def scaled(self, scale: FloatArray | float, shift: FloatArray | float = 0.0) -> "Signal":
        """A vector that is shorter than the signal is repeated."""
        scales, shifts = (np.tile(v, self.width // np.size(v)) for v in (scale, shift))
        addends = (a._replace(scale=a.scale * scales[a.columns]) for a in self.addends)
        return Signal(tuple(addends), self.constant * scales + shifts)

    def plus(self, other: "Signal") -> "Signal":
        if other.width != self.width:
            raise ValueError
        return Signal(self.addends + other.addends, self.constant + other.constant)

    def columns(self, first: int, width: int) -> "Signal":
        if not 0 <= first < first + width <= self.width:
            raise ValueError
        addends = []
        for tap, target, scale in self.addends:
            start, end = max(first - target, 0), min(first + width - target, tap.width)
            if start < end:
                part = tap._replace(column=tap.column + start, width=end - start)
                addends.append(Addend(part, target + start - first, scale[start:end]))
        return Signal(tuple(addends), self.constant[first : first + width])


def appended(signals: Sequence[Signal]) -> Signal:
    addends, start = list[Addend](), 0
    for signal in signals:
        addends += (addend._replace(target=start + addend.target) for addend in signal.addends)
        start += signal.width
    return Signal(tuple(addends), np.concatenate([signal.constant for signal in signals]))
