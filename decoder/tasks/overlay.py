"""Hang a patch on a compiled graph, which stays as it is."""

from dataclasses import replace

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.compiled import CompiledGraph, arrays_of
from leanbeam.decoder.words import WordReader
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import OptionError, core_errors
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.word_graph import Patch


def overlaid(
    base: CompiledGraph,
    patch: Patch,
    listed: Graph,
    label_offsets: FloatArray,
    history: _core.HistoryModel | None = None,
) -> CompiledGraph:
    """`listed` is the graph with the patch's words in its tables. Of the pruning weights, only
    those of the input labels can say anything about new arcs."""
    arrays, history = arrays_of(patch.fst), history or base.history
    arrays.set_words(history, listed.lm_words, listed.unigram_costs)
    offsets = label_offsets[patch.fst.arcs["input"]].astype(np.float32)
    with core_errors(OptionError):
        core = _core.CompiledGraph(base.core, arrays, patch.shared.astype(np.int32), offsets)
    reader = base.lattice_reader if listed.ctc is base.graph.ctc else WordReader.of_lattices(listed)
    return replace(base, graph=listed, core=core, lattice_reader=reader, added=patch.fst)
