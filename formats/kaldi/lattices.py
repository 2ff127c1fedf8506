"""Kaldi's lattices, binary and text.

A compact lattice has words on its arcs, and in each weight the labels of the arc's frames. The
other kind has an arc for each frame. Either codec reads both.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.streams import Reader
from leanbeam.formats.kaldi.tables import Codec
from leanbeam.formats.lattices import LatticeArrays, LatticeBuilder
from leanbeam.formats.openfst import MAGIC, Header, read_header

_COMPACT_TYPE, _FRAME_TYPE = "compactlattice44", "lattice4"


class _Weight(NamedTuple):
    costs: tuple[float, float]
    labels: list[int]


class _Arc(NamedTuple):
    target: int
    word: int
    weight: _Weight


class _State(NamedTuple):
    final: _Weight
    arcs: list[_Arc]


_NOT_FINAL = _Weight((math.inf, math.inf), [])
_FREE = _Weight((0.0, 0.0), [])


def read_lattice(stream: Reader) -> LatticeArrays:
    return _read_binary(stream) if stream.peek(4) == MAGIC else _read_text(stream)


def _read_binary(stream: Reader) -> LatticeArrays:
    header = read_header(stream)
    if header.kind != "vector" or header.arc_type not in (_COMPACT_TYPE, _FRAME_TYPE):
        raise FileError(f"a {header.kind} FST of {header.arc_type} arcs is not a lattice")
    compact, lattice = header.arc_type == _COMPACT_TYPE, LatticeBuilder()
    for state in range(header.num_states):
        graph, acoustic = struct.unpack("<ff", stream.read(8))
        frames = struct.unpack("<i", stream.read(4))[0] if compact else 0
        data = stream.read(4 * frames + 8)
        *labels, count = struct.unpack(f"<{frames}iq", data)
        lattice.final(state, (graph, acoustic), labels)
        for _ in range(count):
            label, word, graph, acoustic, last = struct.unpack("<iiffi", stream.read(20))
            if compact:
                data = stream.read(4 * last + 4)
                *labels, target = struct.unpack(f"<{last + 1}i", data)
            else:
                labels, target = [label] if label else [], last
            lattice.arc(state, target, word, (graph, acoustic), labels)
    return lattice.build(header.start, max(header.num_states, 0))


def _read_text(stream: Reader) -> LatticeArrays:
    if not (line := stream.readline()) or line.strip():
        raise FileError("not a lattice" if line else "cut short")
    lattice, start = LatticeBuilder(), None
    while fields := (line := stream.readline()).split():
        if not line.endswith(b"\n"):
            raise FileError("cut short in the middle of a line")
        weight = _parse_weight(fields.pop()) if b"," in fields[-1] else _FREE
        source, *rest = map(int, fields)
        start = source if start is None else start
        if not rest:
            lattice.final(source, *weight)
        elif len(rest) == 2:
            lattice.arc(source, rest[0], rest[1], *weight)
        else:
            target, label, word = rest
            lattice.arc(source, target, word, weight.costs, [label] if label else [])
    built = lattice.build(start or 0)
    if not line and not np.any(built.target == len(built.final_cost) - 1):
        raise FileError("cut short: the lattice has no final state")
    return built


def _parse_weight(field: bytes) -> _Weight:
    graph, acoustic, *labels = field.split(b",")
    frames = [int(label) for label in b",".join(labels).split(b"_") if label]
    return _Weight((float(graph), float(acoustic)), frames)


def _compact_states(lattice: LatticeArrays) -> list[_State]:
    """Arcs into an end node of the kind that reading adds become final weights again."""
    finals = [_Weight((c, 0.0), []) if c < math.inf else _NOT_FINAL for c in lattice.final_cost]
    arcs: list[list[_Arc]] = [[] for _ in finals]
    end = len(finals) - 1
    last_arcs = lattice.target == end
    enders = lattice.source[last_arcs]
    folds = (
        end > 0
        and lattice.final_cost[end] == 0
        and end not in lattice.source
        and not lattice.word[last_arcs].any()
        and len(np.unique(enders)) == len(enders)
        and np.isinf(lattice.final_cost[enders]).all()
    )
    labels, stops = lattice.alignment.tolist(), np.cumsum(lattice.duration)
    columns = (lattice.source, lattice.target, lattice.word, stops - lattice.duration, stops)
    costs = zip(lattice.graph_cost.tolist(), lattice.acoustic_cost.tolist(), strict=True)
    for source, target, word, first, stop in zip(*(c.tolist() for c in columns), strict=True):
        weight = _Weight(next(costs), labels[first:stop])
        if folds and target == end:
            finals[source] = weight
        else:
            arcs[source].append(_Arc(target, word, weight))
    return list(map(_State, finals, arcs))[: end if folds else None]


def _frame_states(lattice: LatticeArrays) -> list[_State]:
    """Spell out the frames: no weight is left with more than one label, and no final with any."""
    states = _compact_states(lattice)
    for number in range(len(states)):
        final, arcs = states[number]
        if final.labels:
            arcs.append(_Arc(len(states), 0, final))
            states.append(_State(_FREE, []))
            states[number] = _State(_NOT_FINAL, arcs)
        for position, (target, word, (costs, labels)) in enumerate(arcs):
            for label in reversed(labels[1:]):
                states.append(_State(_NOT_FINAL, [_Arc(target, 0, _Weight(_FREE.costs, [label]))]))
                target = len(states) - 1
            arcs[position] = _Arc(target, word, _Weight(costs, labels[:1]))
    return states


def _to_binary(states: list[_State], compact: bool) -> bytes:
    def pack(weight: _Weight) -> bytes:
        frames = [len(weight.labels), *weight.labels] if compact else []
        return struct.pack(f"<ff{len(frames)}i", *weight.costs, *frames)

    arc_type = _COMPACT_TYPE if compact else _FRAME_TYPE
    parts = [Header("vector", arc_type, 0 if states else -1, len(states)).to_bytes()]
    for final, arcs in states:
        parts += [pack(final), struct.pack("<q", len(arcs))]
        for target, word, weight in arcs:
            label = word if compact else sum(weight.labels)
            parts += [struct.pack("<ii", label, word), pack(weight), struct.pack("<i", target)]
    return b"".join(parts)


def _text_lines(states: list[_State], compact: bool) -> Iterator[str]:
    def show(weight: _Weight) -> str:
        frames = "_".join(map(str, weight.labels)) if compact else ""
        if weight.costs == _FREE.costs and not frames:
            return ""
        costs = ",".join(f"{cost:.7g}".replace("inf", "Infinity") for cost in weight.costs)
        return f"\t{costs},{frames}" if compact else f"\t{costs}"

    yield "\n"
    for source, (final, arcs) in enumerate(states):
        for target, word, weight in arcs:
            label = "" if compact else f"{sum(weight.labels)}\t"
            yield f"{source}\t{target}\t{label}{word}{show(weight)}\n"
        if final.costs != _NOT_FINAL.costs:
            yield f"{source}{show(final)}\n"
    yield "\n"


COMPACT_LATTICE = Codec(
    read_lattice,
    lambda lattice: _to_binary(_compact_states(lattice), compact=True),
    lambda lattice: "".join(_text_lines(_compact_states(lattice), compact=True)),
)
FRAME_LATTICE = Codec(
    read_lattice,
    lambda lattice: _to_binary(_frame_states(lattice), compact=False),
    lambda lattice: "".join(_text_lines(_frame_states(lattice), compact=False)),
)
