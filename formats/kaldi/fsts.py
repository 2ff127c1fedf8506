"""OpenFst graphs of standard arcs as Kaldi stores them, alone or in tables.

Their type is `vector`, `const`, `ngram`, or a look-ahead type around one of the first two.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.streams import Reader
from leanbeam.formats.kaldi.ngram_fst import read_ngram_fst
from leanbeam.formats.kaldi.tables import Codec
from leanbeam.formats.openfst import ARC, Automaton, Header, read_header, to_vector_fst

_STATE = struct.Struct("<fq")
_CONST_STATE = np.dtype([("final_cost", "<f4"), ("first", "<u4"), ("count", "<u4"), ("", "V8")])
_ALIGNMENT = 16
_LOOK_AHEAD_TYPES = ("olabel_lookahead", "ilabel_lookahead", "arc_lookahead")
_ADD_ON_MAGIC = struct.pack("<i", 446681434)


class FstFile(NamedTuple):
    fst: Automaton
    words: list[str] | None = None
    """Its output symbols, if it holds them."""
    renumbered: bool = False
    """Its words have numbers of their own, which only the grammar made with it knows."""


def read_fst(stream: Reader) -> Automaton:
    """Its arcs stay in the file's order."""
    return read_fst_file(stream).fst


def read_fst_file(stream: Reader) -> FstFile:
    found = FstFile(_read_text(stream)) if stream.peek(1) == b"\n" else _read_binary(stream)
    _check(found.fst)
    return found


def _check(fst: Automaton) -> None:
    arcs = fst.arcs
    if len(arcs) and (
        min(arcs[name].min() for name in ("input", "word", "target")) < 0
        or arcs["target"].max() >= fst.num_states
    ):
        raise FileError("damaged: an arc has a negative label, or leads to no state")
    if not -1 <= fst.start < fst.num_states:
        raise FileError("damaged: its start is not one of its states")
    if not all(map(_are_costs, (arcs["cost"], fst.final_cost))):
        raise FileError("damaged: a cost is not a number, or is far too large")


def _are_costs(costs: NDArray[Any]) -> bool:
    """Near the end of a float's range, OpenFst's determinisation overflows and never ends."""
    return bool(((np.abs(costs) < 1e20) | (costs == np.inf)).all())


def _read_binary(stream: Reader) -> FstFile:
    origin = stream.position
    header = outer = read_header(stream)
    if wrapped := outer.kind in _LOOK_AHEAD_TYPES:
        if not stream.take(_ADD_ON_MAGIC):
            raise FileError(f"damaged: there is no FST inside this {outer.kind} one")
        header = read_header(stream)
    if header.arc_type != "standard" or header.kind not in ("vector", "const", "ngram"):
        raise FileError(
            f"a {header.kind} FST of {header.arc_type} arcs. "
            "Convert it with 'fstconvert --fst_type=vector' to one of standard arcs."
        )
    if header.kind == "const":
        fst = _read_const(stream, header, origin)
    else:
        fst = _read_vector(stream, header) if header.kind == "vector" else read_ngram_fst(stream)
    if wrapped and _read_flag(stream):
        for _side in ("input", "output"):
            if _read_flag(stream) and outer.kind != "arc_lookahead":
                _skip_reachable_labels(stream)
    return FstFile(fst, header.output_symbols, outer.kind == "olabel_lookahead")


def _read_flag(stream: Reader) -> bool:
    return stream.read(1) != b"\0"


def _read_count(stream: Reader) -> int:
    return int.from_bytes(stream.read(8), "little", signed=True)


def _skip_reachable_labels(stream: Reader) -> None:
    """For each state, ranges of the labels that can come next. Only OpenFst's composition needs
    them, but a file that ends among them is cut short all the same."""
    _read_flag(stream)
    if _read_flag(stream):  # The old number and the new of each label.
        stream.read(8 * _read_count(stream))
    stream.read(4)
    for _ in range(_read_count(stream)):
        stream.read(8 * _read_count(stream) + 4)


def _read_vector(stream: Reader, header: Header) -> Automaton:
    """A writer that could not seek leaves the number of states at −1."""
    final_cost: list[float] = []
    first_arc, arcs = [0], bytearray()
    while len(final_cost) < header.num_states or (header.num_states < 0 and stream.peek(1)):
        cost, count = _STATE.unpack(stream.read(_STATE.size))
        arcs += stream.read(count * ARC.itemsize)
        final_cost.append(cost)
        first_arc.append(first_arc[-1] + count)
    tables = np.array(first_arc, np.int32), np.array(final_cost, np.float32)
    return Automaton(np.frombuffer(arcs, ARC), *tables, header.start)


def _read_const(stream: Reader, header: Header, origin: int) -> Automaton:
    def table(dtype: np.dtype[np.void], count: int) -> NDArray[Any]:
        stream.read((origin - stream.position) % _ALIGNMENT if header.aligned else 0)
        return np.frombuffer(stream.read(count * dtype.itemsize), dtype)

    states, arcs = table(_CONST_STATE, header.num_states), table(ARC, header.num_arcs)
    first_arc = np.r_[0, np.cumsum(states["count"], dtype=np.int64)]
    if first_arc[-1] != len(arcs) or (first_arc[:-1] != states["first"]).any():
        raise FileError("damaged: its states do not match its arcs")
    return Automaton(arcs, first_arc.astype(np.int32), states["final_cost"].copy(), header.start)


def _read_text(stream: Reader) -> Automaton:
    """Lines as fstprint writes them, from the line after the key to an empty one."""
    stream.readline()
    rows = list(iter(lambda: stream.readline().split(), []))
    arcs = [
        (int(r[0]), int(r[2]), int(r[3]), float([*r, b"0"][4]), int(r[1]))
        for r in rows
        if len(r) > 2
    ]
    finals = {int(row[0]): float([*row, b"0"][1]) for row in rows if len(row) <= 2}
    states = [*finals, *(arc[0] for arc in arcs), *(arc[-1] for arc in arcs)]
    if not 0 <= min(states, default=0) <= max(states, default=0) <= len(states):
        raise FileError("damaged: its states are not numbered from 0 up")
    final_cost = np.full(max(states, default=-1) + 1, np.inf, np.float32)
    final_cost[list(finals)] = list(finals.values())
    sources, records = np.array([a[0] for a in arcs], int), np.array([a[1:] for a in arcs], ARC)
    return Automaton.from_arcs(sources, records, final_cost, int(rows[0][0]) if rows else -1)


def _no_text(fst: object) -> str:
    raise FileError("graphs are written only in binary")


FST = Codec(read_fst, to_vector_fst, _no_text)
FST_FILE = Codec(read_fst_file, lambda found: to_vector_fst(found.fst), _no_text)
