"""Where in its word and in its phone each part of a graph lies, as pruning wants to know."""

from typing import NamedTuple

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import STAGES, Position

DEEPEST = 60
_MOST_STAND_INS = 16


def label_kinds(graph: Graph) -> IntArray:
    """For each input label, its Position; and one more for the label that takes no time."""
    return np.append(len(Position), graph.hmms.position[1:])


def state_depths(graph: Graph) -> IntArray:
    """The fewest HMM states since a word boundary, up to DEEPEST.

    A graph that does not say where its words begin has a boundary after each word label.
    """
    fst, arcs, sources = graph.fst, graph.fst.arcs, graph.fst.sources()
    position = graph.hmms.position[arcs["input"]]
    opens = (arcs["input"] > 0) & np.isin(position, [p for p in Position if p.starts_word])
    depth = np.full(fst.num_states, DEEPEST, np.uint8)
    if graph.ctc:
        depth[: len(graph.ctc.boundary_tokens) + 1] = 0
    else:
        depth[sources[opens] if opens.any() else arcs["target"][arcs["word"] > 0]] = 0
    depth[fst.start] = 0
    length = np.where(arcs["input"] > 0, graph.hmms.units.shape[1], 0).astype(np.uint8)
    targets = np.ascontiguousarray(arcs["target"])
    while (nearer := np.flatnonzero((reached := depth[sources] + length) < depth[targets])).size:
        np.minimum.at(depth, targets[nearer], reached[nearer])
    return depth


class PhoneStages(NamedTuple):
    """What the acoustic look-ahead knows of a graph. A stage is phone × STAGES + state."""

    of_label: IntArray
    first_unit: IntArray
    """For each stage and one more, where its run of `units` starts."""
    units: IntArray
    """The best score among a stage's units stands for the stage."""


def phone_stages(graph: Graph) -> PhoneStages:
    """A Sphinx model has a context-independent unit for each stage. In a Kaldi model some of the
    stage's own units stand in for one."""
    hmms = graph.hmms
    if hmms.phone_units.size:
        of_label = hmms.phone * STAGES
        state, phone = np.indices(hmms.phone_units.shape)
        stages, units = (phone * STAGES + state).ravel(), hmms.phone_units.ravel()
    else:
        of_label = hmms.stage
        if len(of_label) != len(hmms.units) or not 0 <= of_label.min() <= of_label.max() < 1024:
            raise FileError("the phone tables are damaged")
        pairs = np.unique(of_label[1:].astype(np.int64) << 32 | hmms.units[1:, 0])
        stages, units = pairs >> 32, pairs & 0xFFFFFFFF
        rank = np.arange(len(stages)) - np.searchsorted(stages, stages)
        kept = rank % -(-np.bincount(stages)[stages] // _MOST_STAND_INS) == 0
        stages, units = stages[kept], units[kept]
    order = np.argsort(stages, kind="stable")
    count = (stages.max() // STAGES + 1) * STAGES
    first = np.searchsorted(stages[order], np.arange(count + 1))
    return PhoneStages(*(part.astype(np.int32) for part in (of_label, first, units[order])))
