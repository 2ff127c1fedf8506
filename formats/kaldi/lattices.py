"""Kaldi's lattices, binary and text.

A compact lattice has words on its arcs, and in each weight the labels of the arc's frames. The
other kind has an arc for each frame. Either codec reads both.

In a binary file all fields are 32-bit cells. A state is its final weight, two cells that count its
arcs, and those: two labels, a weight and a target each. A weight is two costs, and in a compact
lattice a count of frames and their labels.
"""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.streams import Reader
from leanbeam.formats.kaldi.tables import Codec
from leanbeam.formats.lattices import LatticeArrays, LatticeBuilder
from leanbeam.formats.openfst import MAGIC, Header, read_header

_COMPACT_TYPE, _FRAME_TYPE = "compactlattice44", "lattice4"
_FINAL = -1
"""The target of a row that is a state's final weight."""


def read_lattice(stream: Reader) -> LatticeArrays:
    return _read_binary(stream) if stream.peek(4) == MAGIC else _read_text(stream)


def _runs(starts: IntArray, lengths: IntArray) -> IntArray:
    """Each start, and the numbers after it."""
    ends = np.cumsum(lengths)
    return np.asarray(np.repeat(starts - ends + lengths, lengths) + np.arange(lengths.sum()))


def _read_cells(stream: Reader, states: int, compact: bool) -> tuple[IntArray, IntArray, IntArray]:
    """The cells, where each weight starts, and which of those are final weights.

    Nothing says where a lattice ends. So each read takes what must at least be left of it.
    """
    cells, weights, finals = array("I"), list[int](), list[int]()
    at = size = 0

    def read_until(end: int) -> int:
        cells.frombytes(stream.read(4 * (end - size)))
        return end

    for left in range((4 + compact) * states, 0, -4 - compact):
        if at + 4 + compact > size:
            size = read_until(at + left)
        finals.append(len(weights))
        weights.append(at)
        at, left = at + 4 + (compact and 1 + cells[at + 2]), left - 4 - compact
        if at > size or at + 5 * cells[at - 2] > size:
            size = read_until(max(at + left, size))
            size = read_until(max(at + 5 * cells[at - 2] + left, size))
        if not compact:
            weights += range(at + 2, at := at + 5 * cells[at - 2], 5)
            continue
        for _ in range(cells[at - 2]):
            if at + 6 > size:
                size = read_until(at + 6 + left)
            weights.append(at + 2)
            at += 6 + cells[at + 4]
    read_until(at)
    return np.frombuffer(cells, "<i4"), np.array(weights, int), np.array(finals, int)


def _read_binary(stream: Reader) -> LatticeArrays:
    header = read_header(stream)
    if header.kind != "vector" or header.arc_type not in (_COMPACT_TYPE, _FRAME_TYPE):
        raise FileError(f"a {header.kind} FST of {header.arc_type} arcs is not a lattice")
    compact, states = header.arc_type == _COMPACT_TYPE, max(header.num_states, 0)
    cells, at, finals = _read_cells(stream, states, compact)
    is_arc = np.ones(len(at), bool)
    is_arc[finals] = False
    source, costs = np.cumsum(~is_arc, dtype=np.int32) - 1, cells.view("<f4")
    kept = is_arc | (costs[at] != np.inf)
    at, source, is_arc = at[kept], source[kept], is_arc[kept]
    if compact:
        duration = cells[at + 2]
        target, alignment = cells[at + 3 + duration], cells[_runs(at + 3, duration)]
    else:
        labels = cells[at - 2] * is_arc
        target, duration, alignment = cells[at + 2], (labels != 0).astype("i4"), labels[labels != 0]
    word, ends = cells[at - 1] * is_arc, np.stack([source, np.where(is_arc, target, states)])
    if len(at) and not (0 <= header.start < states > target[is_arc].max(initial=0)):
        raise ValueError
    if min(ends.min(initial=0), word.min(initial=0), alignment.min(initial=0)) < 0:
        raise ValueError
    if header.start > 0:
        ends = np.where(ends == header.start, 0, np.where(ends == 0, header.start, ends))
    final_cost = np.full(states + 1 if states else 0, np.inf, np.float32)
    final_cost[-1:] = 0
    return LatticeArrays(
        ends[0], ends[1], word, costs[at], costs[at + 1], duration, alignment, final_cost
    )


def _read_text(stream: Reader) -> LatticeArrays:
    if not (line := stream.readline()) or line.strip():
        raise FileError("not a lattice" if line else "cut short")
    lattice, start = LatticeBuilder(), None
    while fields := (line := stream.readline()).split():
        if not line.endswith(b"\n"):
            raise FileError("cut short in the middle of a line")
        costs, frames = _parse_weight(fields.pop() if b"," in fields[-1] else b"0,0")
        source, *rest = map(int, fields)
        start = source if start is None else start
        if not rest:
            lattice.final(source, costs, frames)
        elif len(rest) == 2:
            lattice.arc(source, rest[0], rest[1], costs, frames)
        else:
            target, label, word = rest
            lattice.arc(source, target, word, costs, [label] if label else [])
    built = lattice.build(start or 0)
    if not line and not np.any(built.target == len(built.final_cost) - 1):
        raise FileError("cut short: the lattice has no final state")
    return built


def _parse_weight(field: bytes) -> tuple[tuple[float, float], list[int]]:
    graph, acoustic, *labels = field.split(b",")
    frames = [int(label) for label in b",".join(labels).split(b"_") if label]
    return (float(graph), float(acoustic)), frames


def _frame_by_frame(lattice: LatticeArrays) -> LatticeArrays:
    """An arc's first frame keeps its word and its costs. The last node stays the last."""
    if lattice.duration.max(initial=0) <= 1:
        return lattice
    pieces, last = lattice.duration.clip(min=1), len(lattice.final_cost) - 1
    arc = np.repeat(np.arange(len(pieces)), pieces)
    first, added = np.diff(arc, prepend=-1) > 0, len(arc) - len(pieces)
    source, target = (np.where(n == last, n + added, n) for n in (lattice.source, lattice.target))
    source = np.where(first, source[arc], last - 1 + np.cumsum(~first))
    return LatticeArrays(
        source,
        np.where(np.roll(first, -1), target[arc], np.roll(source, -1)),
        np.where(first, lattice.word[arc], 0),
        np.where(first, lattice.graph_cost[arc], 0),
        np.where(first, lattice.acoustic_cost[arc], 0),
        lattice.duration[arc].clip(max=1),
        lattice.alignment,
        np.insert(lattice.final_cost, last, np.full(added, np.inf)),
    )


def _without_end(lattice: LatticeArrays, compact: bool) -> LatticeArrays:
    """Arcs into an end node of the kind that reading adds become final weights again."""
    end = len(lattice.final_cost) - 1
    last_arcs = lattice.target == end
    enders = lattice.source[last_arcs]
    folds = (
        end > 0
        and lattice.final_cost[end] == 0
        and end not in lattice.source
        and not lattice.word[last_arcs].any()
        and (compact or not lattice.duration[last_arcs].any())
        and np.bincount(enders).max(initial=0) <= 1
        and np.isinf(lattice.final_cost[enders]).all()
    )
    if not folds:
        return lattice
    target = np.where(last_arcs, _FINAL, lattice.target)
    return replace(lattice, target=target, final_cost=lattice.final_cost[:end])


def _rows(lattice: LatticeArrays, compact: bool) -> LatticeArrays:
    """In the order of a file: for each state a row that is its final weight, and then its arcs."""
    lattice = _without_end(lattice if compact else _frame_by_frame(lattice), compact)
    lacks_row = np.ones(len(lattice.final_cost), bool)
    lacks_row[lattice.source[lattice.target == _FINAL]] = False
    states, costs = np.flatnonzero(lacks_row), lattice.final_cost[lacks_row]
    zeros = np.zeros(len(states), np.int32)
    added = states, zeros + _FINAL, zeros, costs, np.where(costs < np.inf, 0, np.inf), zeros
    own = lattice.source, lattice.target, lattice.word, lattice.graph_cost, lattice.acoustic_cost
    pairs: list[Any] = list(zip(added, (*own, lattice.duration), strict=True))
    columns: list[Any] = [np.concatenate(pair) for pair in pairs]
    order = np.argsort(2 * columns[0] + (columns[1] != _FINAL), kind="stable")
    frames = _runs((np.cumsum(columns[5]) - columns[5])[order], columns[5][order])
    columns = [
        *(column[order] for column in columns),
        lattice.alignment[frames],
        lattice.final_cost,
    ]
    return LatticeArrays(*columns)


def _to_binary(lattice: LatticeArrays, compact: bool) -> bytes:
    rows = _rows(lattice, compact)
    is_arc, states = rows.target != _FINAL, len(rows.final_cost)
    sizes = 4 + is_arc + (1 + rows.duration) * compact
    ends, cells = np.cumsum(sizes), np.zeros(sizes.sum(), "<i4")
    at = ends - sizes + 2 * is_arc
    cells.view("<f4")[at], cells.view("<f4")[at + 1] = rows.graph_cost, rows.acoustic_cost
    cells[at[is_arc] - 1], cells[ends[is_arc] - 1] = rows.word[is_arc], rows.target[is_arc]
    cells[ends[~is_arc] - 2] = np.bincount(rows.source[is_arc], minlength=states)
    if compact:
        cells[at[is_arc] - 2], cells[at + 2] = rows.word[is_arc], rows.duration
        cells[_runs(at + 3, rows.duration)] = rows.alignment
    else:
        cells[at[rows.duration > 0] - 2] = rows.alignment
    arc_type = _COMPACT_TYPE if compact else _FRAME_TYPE
    return Header("vector", arc_type, 0 if states else -1, states).to_bytes() + cells.tobytes()


def _text_lines(lattice: LatticeArrays, compact: bool) -> Iterator[str]:
    rows, final = _rows(lattice, compact), ""
    labels, stops = list(map(str, rows.alignment.tolist())), np.cumsum(rows.duration)
    columns = rows.source, rows.target, rows.word, rows.graph_cost, rows.acoustic_cost
    listed = (column.tolist() for column in (*columns, stops - rows.duration, stops))
    yield "\n"
    for source, target, word, graph, acoustic, first, stop in zip(*listed, strict=True):
        frames = "_".join(labels[first:stop])
        weight = f"\t{graph:.7g},{acoustic:.7g}".replace("inf", "Infinity") + f",{frames}" * compact
        weight *= bool(graph or acoustic or (compact and frames))
        if target == _FINAL:  # In text, it follows the state's arcs.
            yield final
            final = f"{source}{weight}\n" * (graph < np.inf)
        else:
            label = "" if compact else f"{frames or 0}\t"
            yield f"{source}\t{target}\t{label}{word}{weight}\n"
    yield f"{final}\n"


def _codec(*, compact: bool) -> Codec[LatticeArrays]:
    return Codec(
        read_lattice,
        lambda lattice: _to_binary(lattice, compact),
        lambda lattice: "".join(_text_lines(lattice, compact)),
    )


COMPACT_LATTICE, FRAME_LATTICE = _codec(compact=True), _codec(compact=False)
