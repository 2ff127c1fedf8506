"""Operations that make one lattice from another. They keep whatever else their argument carries."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from leanbeam.decoder import _core
from leanbeam.formats import pywrapfst
from leanbeam.formats.arrays import BoolArray, FloatArray, IntArray
from leanbeam.formats.errors import SearchError
from leanbeam.formats.lattices import LatticeArrays
from leanbeam.formats.openfst import ARC, Automaton, from_pywrapfst, to_pywrapfst

L = TypeVar("L", bound=LatticeArrays)

MOST_PATHS = 2**31
_ROUNDING = 1e-4


def paths_of(lattice: LatticeArrays, costs: FloatArray, scale: float = 1.0) -> _core.LatticePaths:
    final_cost = scale * lattice.final_cost.astype(np.float64)
    return _core.LatticePaths(lattice.source, lattice.target, scale * costs, final_cost)


def _one_end(nodes: int) -> FloatArray:
    return np.append(np.full(nodes - 1, np.inf), 0).astype(np.float32)


def with_one_end(lattice: L) -> L:
    """The same paths, with final costs turned into arcs that lead to a last node."""
    nodes = len(lattice.final_cost)
    if nodes == 0 or np.array_equal(lattice.final_cost, _one_end(nodes)):
        return lattice
    return with_new_end(lattice)


def with_new_end(lattice: L) -> L:
    """The arcs that lead to it come last, in the order of their sources."""
    nodes = len(lattice.final_cost)
    ends = np.flatnonzero(np.isfinite(lattice.final_cost))
    added = {"source": ends, "target": nodes, "graph_cost": lattice.final_cost[ends]}
    columns = {}
    for name in ("source", "target", "word", "graph_cost", "acoustic_cost", "duration"):
        column = getattr(lattice, name)
        columns[name] = np.r_[column, np.full(len(ends), added.get(name, 0), column.dtype)]
    return replace(lattice, **columns, final_cost=_one_end(nodes + 1))


def regroup(
    lattice: L,
    source: IntArray,
    target: IntArray,
    word: IntArray,
    run_length: IntArray,
    runs: IntArray,
    final_cost: FloatArray,
) -> L:
    """A lattice whose arcs each take the costs and frames of a run of this one's."""
    owner = None if (run_length == 1).all() else np.repeat(np.arange(len(source)), run_length)

    def summed(column: Any) -> Any:
        if owner is None:
            return column[runs]
        return np.bincount(owner, column[runs], len(source)).astype(column.dtype)

    return replace(
        lattice,
        source=source.astype(np.int32),
        target=target.astype(np.int32),
        word=word.astype(np.int32),
        graph_cost=summed(lattice.graph_cost),
        acoustic_cost=summed(lattice.acoustic_cost),
        duration=summed(lattice.duration),
        alignment=lattice.alignment[lattice.frames_of(runs)],
        final_cost=final_cost,
    )


def keep_arcs(lattice: L, kept: BoolArray, nodes: IntArray, final_cost: FloatArray) -> L:
    """Only these arcs, between `nodes`, which are numbered in that order."""
    number = np.zeros(len(lattice.final_cost), np.int32)
    number[nodes] = np.arange(len(nodes))
    arcs = np.flatnonzero(kept)
    ends = number[lattice.source[arcs]], number[lattice.target[arcs]]
    return regroup(lattice, *ends, lattice.word[arcs], np.ones_like(arcs), arcs, final_cost[nodes])


def prune(lattice: L, costs: FloatArray, beam: float, *, sort: bool = False) -> L:
    """Keep what lies on a path within `beam` of the best. `sort` numbers nodes topologically."""
    paths = paths_of(lattice, costs)
    before, after = paths.forward(sum=False), paths.backward(sum=False)
    limit = min(after[0] + beam + _ROUNDING, np.finfo(float).max)
    kept = before[lattice.source] + costs + after[lattice.target] <= limit
    final_cost = np.where(before + lattice.final_cost <= limit, lattice.final_cost, np.inf)
    used = np.zeros(len(before), bool)
    used[np.r_[0, lattice.source[kept], lattice.target[kept]]] = True
    nodes = paths.order() if sort else np.arange(len(before))
    return keep_arcs(lattice, kept, nodes[used[nodes]], final_cost)


def linear(lattice: L, arcs: IntArray, end: int) -> L:
    """One path as a lattice of its own."""
    nodes, final_cost = np.arange(len(arcs) + 1), _one_end(len(arcs) + 1) + lattice.final_cost[end]
    runs = np.ones_like(arcs), arcs
    return regroup(lattice, nodes[:-1], nodes[1:], lattice.word[arcs], *runs, final_cost)


def determinize(lattice: L, costs: FloatArray, beam: float, max_bytes: int) -> tuple[L, float]:
    """With the beam that was reached. The lattice must have one end; the result needs pruning."""
    found, reached = paths_of(lattice, costs).determinize(lattice.word, beam, max_bytes)
    return regroup_to_one_end(lattice, *found), reached


def regroup_to_one_end(
    lattice: L,
    source: IntArray,
    target: IntArray,
    word: IntArray,
    run_length: IntArray,
    runs: IntArray,
) -> L:
    """A target of −1 is the end."""
    end = int(max(source.max(initial=0), target.max(initial=0))) + 1
    target = np.where(target < 0, end, target)
    return regroup(lattice, source, target, word, run_length, runs, _one_end(end + 1))


def compose(lattice: L, grammar: Any) -> L:
    """Every pair of a path and a path of `grammar` with its words, whose cost it gains.

    `grammar` is a pywrapfst FST, sorted by input label.
    """
    # OpenFst sees only words. Each input label names the arc, which brings the rest back.
    arcs = np.zeros(len(lattice.source), ARC)
    arcs["input"] = np.arange(1, len(arcs) + 1)
    arcs["word"], arcs["target"] = lattice.word, lattice.target
    ours = to_pywrapfst(Automaton.from_arcs(lattice.source, arcs, lattice.final_cost, 0))
    both = from_pywrapfst(pywrapfst.compose(ours, grammar))
    if not both.num_states:
        raise SearchError("the language model accepts no path of the lattice")
    taken = both.arcs["input"]
    ends = both.sources(), both.arcs["target"]
    runs = (taken > 0).astype(np.int32), taken[taken > 0] - 1
    composed = regroup(lattice, *ends, both.arcs["word"], *runs, both.final_cost)
    return replace(composed, graph_cost=composed.graph_cost + both.arcs["cost"])
