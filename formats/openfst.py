"""Weighted transducers as flat arrays, to and from OpenFst's binary form."""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats import pywrapfst
from leanbeam.formats.arrays import BoolArray, FloatArray, IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.streams import Reader

ARC = np.dtype([("input", "<i4"), ("word", "<i4"), ("cost", "<f4"), ("target", "<i4")])
MAGIC = struct.pack("<i", 2125659606)
_NUMBERS = struct.Struct("<iiQqqq")
_SYMBOL_KEY = struct.Struct("<q")
_MOST_SYMBOLS = 10**7
_EXPANDED_AND_MUTABLE = 3  # The properties of every vector FST. Readers work out the others.


@dataclass(frozen=True)
class Automaton:
    arcs: NDArray[Any]
    """ARC records, by source state."""
    first_arc: IntArray
    """For each state, and one more that closes the last range."""
    final_cost: FloatArray
    start: int

    @property
    def num_states(self) -> int:
        return len(self.final_cost)

    def sources(self) -> IntArray:
        return np.repeat(np.arange(self.num_states, dtype=np.int32), np.diff(self.first_arc))

    def without_impossible_arcs(self) -> "Automaton":
        """OpenFst's determinisation divides by an infinite cost, and may then never end."""
        return self.keeping(self.arcs["cost"] < np.inf)

    def keeping(self, kept: BoolArray) -> "Automaton":
        """With only these arcs, which are a copy."""
        first_arc = np.r_[0, np.cumsum(kept, dtype=np.int32)][self.first_arc].astype(np.int32)
        return Automaton(self.arcs[kept], first_arc, self.final_cost, self.start)

    @classmethod
    def from_arcs(
        cls, sources: IntArray, arcs: NDArray[Any], final_cost: FloatArray, start: int
    ) -> "Automaton":
        first_arc = np.r_[0, np.cumsum(np.bincount(sources, minlength=len(final_cost)))]
        by_source = arcs[np.argsort(sources, kind="stable")]
        return cls(by_source, first_arc.astype(np.int32), final_cost.astype(np.float32), start)


class Header(NamedTuple):
    kind: str
    arc_type: str
    start: int
    num_states: int
    num_arcs: int = 0
    aligned: bool = False
    output_symbols: list[str] | None = None
    """By number, if the file holds them. A number with no symbol has an empty one."""

    def to_bytes(self) -> bytes:
        names = [struct.pack("<i", len(name)) + name.encode() for name in self[:2]]
        numbers = _NUMBERS.pack(2, 0, _EXPANDED_AND_MUTABLE, self.start, self.num_states, 0)
        return b"".join([MAGIC, *names, numbers])


def read_header(stream: Reader) -> Header:
    if not stream.take(MAGIC):
        raise FileError("not an OpenFst file")
    kind, arc_type = _read_string(stream), _read_string(stream)
    version, flags, _, start, states, arcs = _NUMBERS.unpack(stream.read(_NUMBERS.size))
    _, outputs = (_read_symbols(stream) if flags & side else None for side in (1, 2))
    return Header(kind, arc_type, start, states, arcs, bool(flags & 4) or version == 1, outputs)


def _read_string(stream: Reader) -> str:
    return stream.read(struct.unpack("<i", stream.read(4))[0]).decode(errors="replace")


def _read_symbols(stream: Reader) -> list[str] | None:
    """None if the numbers are too far apart for a list."""
    stream.read(4)
    _read_string(stream)
    symbols = {}
    for _ in range(struct.unpack("<8xq", stream.read(16))[0]):
        symbol = _read_string(stream)
        symbols[_SYMBOL_KEY.unpack(stream.read(_SYMBOL_KEY.size))[0]] = symbol
    if (last := max(symbols, default=0)) >= _MOST_SYMBOLS:
        return None
    return [symbols.get(number, "") for number in range(last + 1)]


def _state_cells(first_arc: IntArray) -> tuple[IntArray, BoolArray]:
    """In a vector FST as 32-bit cells: where each state starts, and which cells are arcs.

    A state is its final cost, a 64-bit count, and that many arcs.
    """
    starts = 3 * np.arange(len(first_arc)) + 4 * first_arc.astype(np.int64)
    is_arc = np.ones(starts[-1], bool)
    is_arc[starts[:-1, None] + np.arange(3)] = False
    return starts[:-1], is_arc


def to_vector_fst(automaton: Automaton) -> bytes:
    starts, is_arc = _state_cells(automaton.first_arc)
    cells = np.zeros(len(is_arc), "<i4")
    cells[starts] = automaton.final_cost.view("<i4")
    cells[starts + 1] = np.diff(automaton.first_arc)
    cells[is_arc] = np.ascontiguousarray(automaton.arcs).view("<i4")
    header = Header("vector", "standard", automaton.start, automaton.num_states)
    return header.to_bytes() + cells.tobytes()


def from_pywrapfst(fst: Any) -> Automaton:
    """From a VectorFst, which this sorts. Its bytes are far quicker to take apart than its arcs."""
    fst.arcsort("ilabel").set_input_symbols(None).set_output_symbols(None)
    counts = np.fromiter(map(fst.num_arcs, range(fst.num_states())), np.int32)
    first_arc = np.r_[0, np.cumsum(counts)].astype(np.int32)
    starts, is_arc = _state_cells(first_arc)
    data = fst.write_to_string()
    cells = np.frombuffer(data, "<i4", offset=len(data) - 4 * len(is_arc))
    return Automaton(cells[is_arc].view(ARC), first_arc, cells[starts].view("<f4"), fst.start())


def to_pywrapfst(automaton: Automaton) -> Any:
    return pywrapfst.Fst.read_from_string(to_vector_fst(automaton))
