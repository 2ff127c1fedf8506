"""The search of the decoding tools: Kaldi's options, its graphs, and its kind of lattice."""

import ctypes
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from leanbeam.decoder.acoustics.kaldi.chain import ChainCheck
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.lattice.lattice import MAX_BYTES, Lattice, determinize_within
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.kaldi.fsts import FST_FILE
from leanbeam.formats.kaldi.tables import read_object
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.folder import own_folder
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import Hmms
from leanbeam.graphs.kaldi.hmms import check_model, kaldi_hmms, kaldi_settings
from leanbeam.graphs.kaldi.static import check_transitions, checked_words, static_graph
from leanbeam.graphs.options import GraphOptions
from leanbeam.scripts.kaldi.common import AcousticScale, WordTable, memory_limit
from leanbeam.scripts.kaldi.runner import DEFAULT_ONLY, NO_EFFECT, log

_DEFAULT_BEAM = 16.0


@dataclass(frozen=True)
class Options:
    acoustic_scale: AcousticScale = 0.1
    beam: Annotated[float | None, "16, or the one that --pruning was fitted for"] = None
    max_active: Annotated[int, "The most hypotheses in a frame"] = 2**31 - 1
    min_active: Annotated[int, "The fewest hypotheses in a frame"] = 200
    lattice_beam: Annotated[float, "Keep the paths this close to the best"] = 10.0
    pruning: Annotated[str, "Weights from 'leanbeam fit'"] = ""
    determinize_lattice: Annotated[bool, "If false, write an arc for each frame"] = True
    word_determinize: Annotated[bool, "Keep one path for each word sequence"] = True
    phone_determinize: Annotated[bool, "Or else one for each sequence of phones and words"] = True
    max_mem: Annotated[int, "Bytes for determinising, past which its beam narrows"] = MAX_BYTES
    word_symbol_table: WordTable = ""
    beam_delta: Annotated[float, DEFAULT_ONLY] = 0.5
    minimize: Annotated[bool, NO_EFFECT] = False
    delta: Annotated[float, NO_EFFECT] = 1 / 1024
    hash_ratio: Annotated[float, NO_EFFECT] = 2.0
    prune_interval: Annotated[int, NO_EFFECT] = 25
    memory_pool_tokens_block_size: Annotated[int, NO_EFFECT] = 256
    memory_pool_links_block_size: Annotated[int, NO_EFFECT] = 256


def _give_back_free_memory() -> None:
    """glibc would keep what reading a graph has left behind, which is as large as the graph."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


class Search:
    def __init__(self, model: TransitionModel, options: Options) -> None:
        self.model, self.options, self._words = model, options, ["0"]
        self._pruning = pruning = Pruning.load(options.pruning) if options.pruning else None
        if pruning and abs(pruning.acoustic_scale / options.acoustic_scale - 1) > 0.01:
            line = "%s was fitted at --acoustic-scale=%g"
            log.warning(line, pruning.path, pruning.acoustic_scale)
        self.chain_check: ChainCheck | None = None
        """A decoder checks for itself, unless its graph is as Kaldi made it."""

    def graph_named(self, name: str) -> Graph:
        """An FST, a look-ahead FST with its Gr.fst beside it, or a folder of ours."""
        if folder := own_folder(name):
            check_model(graph := Graph.load(folder), self.model)
            return graph
        fst, _, looks_ahead = read_object(name, FST_FILE)
        if not looks_ahead:
            with located(name):
                graph = self.graph_of(fst)
            _give_back_free_memory()
            return graph
        if Path(name).name != "HCLr.fst":
            raise FileError(
                f"{name}: a look-ahead FST. Name it HCLr.fst, with its Gr.fst beside it."
            )
        from leanbeam.graphs.kaldi.lookahead import lookahead_graph

        return lookahead_graph(Path(name).parent, self.model, {}, GraphOptions())

    def graph_of(self, fst: Automaton) -> Graph:
        """Weights belong to the arcs of a folded graph. As it is, its lattices are Kaldi's."""
        if self._pruning:
            return static_graph(fst, self.model)
        check_transitions(fst, self.model)
        if not self.chain_check:
            self.chain_check = ChainCheck.of_model(self.model, self.options.acoustic_scale)
        if fst.arcs["word"].max(initial=0) >= len(self._words):
            self._words = checked_words(fst, None)
        no_lm = np.zeros(0, np.int32), np.zeros(len(self._words), np.float32)
        return Graph(fst, self._transitions, self._words, None, *no_lm, kaldi_settings(self.model))

    @cached_property
    def _transitions(self) -> Hmms:
        """Each label is a transition id, and lasts one frame."""
        ids = np.arange(len(self.model.transitions))
        return kaldi_hmms(self.model, ids, np.zeros_like(ids), np.zeros(len(ids)), {})

    def settings(self) -> dict[str, Any]:
        options = self.options
        return {
            "pruning": self._pruning or False,
            "beam": _DEFAULT_BEAM if options.beam is None and not self._pruning else options.beam,
            "min_active": options.min_active,
            "max_active": options.max_active,
            "acoustic_scale": options.acoustic_scale,
            "word_penalty": 0.0,
            "lattice_beam": options.lattice_beam,
        }

    def decoder(self, graph: Graph) -> Decoder:
        return Decoder(graph, **self.settings())

    def determinized(self, key: str, lattice: Lattice) -> Lattice:
        options, lattice = self.options, replace(lattice, words=None)
        if not options.word_determinize and not options.phone_determinize:
            return lattice
        if not options.word_determinize:
            words, lattice = self._with_phones(lattice)
        most = memory_limit(options.max_mem)
        lattice, reached = determinize_within(lattice, options.lattice_beam, most)
        if reached < options.lattice_beam:
            log.warning("Determinization finished earlier than the beam for utterance %s", key)
        return lattice if options.word_determinize else replace(lattice, word=words[lattice.word])

    def _with_phones(self, lattice: Lattice) -> tuple[IntArray, Lattice]:
        """Its labels stand for a word together with the phone that the arc opens. With the word of
        each label."""
        starts = np.cumsum(lattice.duration) - lattice.duration
        first = self.model.transitions[np.r_[lattice.alignment, 0][starts] * (lattice.duration > 0)]
        phone = first["phone"] * ((first["hmm_state"] == 0) & (first["destination"] != 0))
        pairs = np.r_[0, lattice.word.astype(np.int64) << 32 | phone]
        distinct, labels = np.unique(pairs, return_inverse=True)
        return (distinct >> 32).astype(np.int32), replace(lattice, word=labels[1:].astype(np.int32))
