"""Hand a graph's arrays to the compiled core, which checks them and folds in the settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder import _core
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.words import WordReader
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError, core_errors, located
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.ngram import NGram
from leanbeam.graphs.positions import NO_STAGES, phone_stages, state_depths

LM_HOPE = 2.0
"""Nats by which a word may be beyond the beam with its unigram, and still get its n-gram."""


def int_rows(records: NDArray[Any]) -> NDArray[Any]:
    return records.view(np.int32).reshape(len(records), records.itemsize // 4)


def core_ngram(ngram: NGram) -> _core.NGram:
    states, steps = int_rows(ngram.states), int_rows(ngram.steps)
    return _core.NGram(states, ngram.words, steps, ngram.start, ngram.end_word)


@dataclass(frozen=True)
class Network:
    graph: Graph
    core: _core.Network
    lattice_reader: WordReader
    added: Automaton | None = None

    @cached_property
    def depths(self) -> tuple[IntArray, IntArray]:
        """Of each state, and of where each arc starts."""
        depths = state_depths(self.graph)
        return depths, depths[self.graph.fst.sources()]

    def plus(self, added: Automaton, shared_states: int) -> "Network":
        """With a small graph whose first states are this one's."""
        core = _core.Network(self.core, int_rows(added.arcs), added.first_arc, shared_states)
        return replace(self, core=core, added=added)

    def arcs(self, numbers: IntArray) -> NDArray[Any]:
        own = self.graph.fst.arcs
        arcs = own.take(numbers, mode="clip")
        if self.added:
            beyond = numbers >= len(own)
            arcs[beyond] = self.added.arcs[numbers[beyond] - len(own)]
        return arcs


def make_network(graph: Graph, offsets: FloatArray, options: SearchOptions) -> Network:
    hmms, units, ctc = graph.hmms, graph.settings.num_units, graph.ctc
    with located(graph.name), core_errors(FileError):
        if len(graph.unigram_costs) != len(graph.words):
            raise FileError("the word tables differ in length")
        if options.look_ahead and not graph.can_look_ahead:
            raise FileError("it has no phones to look ahead with")
        stages = phone_stages(graph) if options.look_ahead else NO_STAGES
        arcs = graph.fst.arcs
        if ctc and ctc.unknown and options.unknown_penalty:
            arcs = arcs.copy()
            arcs["cost"][arcs["word"] == ctc.unknown] += options.unknown_penalty
        arrays = _core.Graph(
            int_rows(arcs),
            graph.fst.first_arc,
            graph.fst.final_cost,
            graph.fst.start,
            units,
            hmms.units,
            hmms.entry_unit,
            hmms.topology,
            *stages,
            hmms.transitions * (options.acoustic_scale if hmms.acoustic_transitions else 1),
            core_ngram(graph.ngram) if graph.ngram else None,
            graph.lm_words,
            graph.unigram_costs,
            ctc.blank if ctc else -1,
            ctc.separator if ctc and ctc.separator is not None else -1,
            ctc.regions if ctc else np.zeros(0, np.uint8),
        )
        core = _core.Network(arrays, offsets, options.acoustic_scale, options.word_penalty, LM_HOPE)
    return Network(graph, core, WordReader.of_lattices(graph))
