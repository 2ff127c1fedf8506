"""Hand a graph's arrays to the compiled core, which checks them and folds in the settings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder import _core
from leanbeam.decoder.options import SearchOptions
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError, core_errors, located
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.ngram import NGram

LM_HOPE = 2.0
"""Nats by which a word may be beyond the beam with its unigram, and still get its n-gram."""


def _rows(records: NDArray[Any]) -> NDArray[Any]:
    return records.view(np.int32).reshape(len(records), records.itemsize // 4)


def core_ngram(ngram: NGram) -> _core.NGram:
    states, steps = _rows(ngram.states), _rows(ngram.steps)
    return _core.NGram(states, ngram.words, steps, ngram.start, ngram.end_word)


def core_network(graph: Graph, offsets: FloatArray, options: SearchOptions) -> _core.Network:
    hmms, units = graph.hmms, graph.settings.num_units
    with located(graph.name), core_errors(FileError):
        if len(graph.lookahead) != len(graph.words):
            raise FileError("the word tables differ in length")
        if not ((hmms.phone_units >= 0) & (hmms.phone_units < units)).all():
            raise FileError("a phone has a unit that the model lacks")
        arrays = _core.Graph(
            _rows(graph.fst.arcs),
            graph.fst.first_arc,
            graph.fst.final_cost,
            graph.fst.start,
            units,
            hmms.units,
            hmms.entry_unit,
            hmms.topology,
            hmms.phone,
            max(len(graph.settings.phones), int(hmms.phone.max(initial=0)) + 1),
            hmms.transitions * (options.acoustic_scale if hmms.acoustic_transitions else 1),
            core_ngram(graph.ngram) if graph.ngram else None,
            graph.lm_words,
            graph.lookahead,
        )
        return _core.Network(arrays, offsets, options.acoustic_scale, options.word_penalty, LM_HOPE)
