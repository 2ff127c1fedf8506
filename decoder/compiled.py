"""Hand a graph's arrays to the compiled core, which checks them and folds in the settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder import _core
from leanbeam.decoder.histories import core_history
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.words import WordReader
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError, core_errors, located
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.epsilon_cycles import check_epsilon_cycles
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.positions import phone_stages, state_depths

LM_SLACK = 2.0
"""Nats by which a word may be beyond the beam with its unigram, and still get its n-gram."""


def int_rows(records: NDArray[Any]) -> NDArray[Any]:
    return records.view(np.int32).reshape(len(records), records.itemsize // 4)


@dataclass(frozen=True)
class CompiledGraph:
    graph: Graph
    core: _core.CompiledGraph
    lattice_reader: WordReader
    history: _core.HistoryModel | None
    added: Automaton | None = None
    """An overlay's arcs."""

    @cached_property
    def depths(self) -> tuple[IntArray, IntArray]:
        """Of each state, and of where each arc starts."""
        depths = state_depths(self.graph)
        return depths, depths[self.graph.fst.sources()]

    def arcs(self, numbers: IntArray) -> NDArray[Any]:
        own = self.graph.fst.arcs
        arcs = own.take(numbers, mode="clip")
        if self.added:
            beyond = numbers >= len(own)
            arcs[beyond] = self.added.arcs[numbers[beyond] - len(own)]
        return arcs


def arrays_of(fst: Automaton) -> _core.GraphArrays:
    arrays = _core.GraphArrays()
    arrays.set_fst(int_rows(fst.arcs), fst.first_arc, fst.final_cost, fst.start)
    return arrays


def _add_look_ahead(arrays: _core.GraphArrays, graph: Graph) -> None:
    if not graph.can_look_ahead:
        raise FileError("it has no phones to look ahead with")
    if graph.hmms.has_stages:
        arrays.set_stages(*phone_stages(graph))
        return
    loop_of_hmm, loops, entries = graph.hmm_bigram
    arrays.set_bigram(loop_of_hmm, int_rows(loops), int_rows(entries))


def compile_graph(graph: Graph, offsets: FloatArray, options: SearchOptions) -> CompiledGraph:
    fst, hmms, ctc, scale = graph.fst, graph.hmms, graph.ctc, options.acoustic_scale
    with located(graph.name), core_errors(FileError):
        if len(graph.unigram_costs) != len(graph.words):
            raise FileError("the word tables differ in length")
        if ctc and ctc.unknown and options.unknown_penalty:
            fst = replace(fst, arcs=fst.arcs.copy())
            fst.arcs["cost"][fst.arcs["word"] == ctc.unknown] += options.unknown_penalty
        arrays = arrays_of(fst)
        transitions = hmms.transitions * (scale if hmms.acoustic_transitions else 1)
        arrays.set_hmms(
            graph.settings.num_units, hmms.units, hmms.entry_unit, hmms.topology, transitions
        )
        lm = core_history(graph.ngram) if graph.ngram else None
        arrays.set_words(lm, graph.lm_words, graph.unigram_costs)
        if options.look_ahead:
            _add_look_ahead(arrays, graph)
        if ctc:
            separator = -1 if ctc.separator is None else ctc.separator
            token_costs = ctc.token_costs(options.token_bonus)
            arrays.set_ctc(ctc.blank, separator, ctc.regions, token_costs, ctc.keeps_sure_tokens)
        costs = _core.CostOptions(scale, options.word_penalty, LM_SLACK)
        core = _core.CompiledGraph(arrays, offsets, costs)
        check_epsilon_cycles(fst)
    return CompiledGraph(graph, core, WordReader.of_lattices(graph), lm)
