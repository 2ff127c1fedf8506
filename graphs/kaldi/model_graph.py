"""The graph of a Vosk model or a Kaldi experiment, from whichever files its folder has.

Only a graph that is built anew from a tree needs OpenFst, which not every platform has.
"""

import logging
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from leanbeam.formats.errors import FileError, MismatchError, OptionError, located
from leanbeam.formats.kaldi.const_arpa import read_const_arpa
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.lang import read_word_boundaries
from leanbeam.formats.kaldi.model_folder import ModelFolder
from leanbeam.formats.kaldi.tables import read_object
from leanbeam.formats.kaldi.transition_model import TransitionModel, read_transition_model
from leanbeam.formats.symbols import read_symbols
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.kaldi.belonging import (
    check_boundaries,
    check_table_ends_with_graph,
    names_its_phones,
)
from leanbeam.graphs.kaldi.grammar import as_ngram
from leanbeam.graphs.kaldi.language import chosen_language, own_language_model
from leanbeam.graphs.kaldi.lookahead import lookahead_graph
from leanbeam.graphs.kaldi.static import import_graph
from leanbeam.graphs.lm.histories import Difference
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.ngram import NGram
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.vocabulary.added import with_text_words

_log = logging.getLogger(__name__)
_MEMORY_FOR_CARPA = 20
"""Times its size."""
# Fitted on the tune sets: the first on a Kaldi experiment, which hears speech like that which
# trained it; the second on that and a Vosk model together, as a ready-made model seldom does.
_AT_HOME, _ABROAD = [0.7, 0.84, 0.0], [1.0, 0.5, -0.64]


def model_graph(folder: ModelFolder, options: GraphOptions) -> Graph:
    options.allow_only("lm", "order", "text", "text_weight", given="a Vosk or Kaldi model")
    if folder.rnnlm_folder:
        _log.warning("%s is left out: leanbeam runs no Kaldi RNNLM", folder.rnnlm_folder)
    model = read_transition_model(folder.network)
    boundaries = read_word_boundaries(folder.graph_folder)
    graph, own = _graph_of(folder, model, boundaries, options), folder.settings
    check_boundaries(folder.graph_folder, boundaries, graph, model)
    path = folder.graph_folder / "phones.txt"
    phones = graph.settings.phones or (read_symbols(path) if path.is_file() else [])
    if phones and not names_its_phones(phones, graph):
        _log.info("%s is not this model's, so phones go by their numbers", path)
        phones = []
    settings = replace(
        graph.settings,
        model=str(folder.path),
        frame_shift=own.frame_subsampling_factor / 100,
        acoustic_scale=own.acoustic_scale,
        beam=own.beam,
        min_active=own.min_active,
        phones=phones,
        confidence=(_AT_HOME if folder.cmvn_options else _ABROAD) if model.is_chain else [],
    )
    return replace(graph, settings=settings)


def _graph_of(
    folder: ModelFolder, model: TransitionModel, boundaries: dict[int, str], options: GraphOptions
) -> Graph:
    place, as_it_is = folder.graph_folder, options == GraphOptions()
    hclg = place / "HCLG.fst"
    if not hclg.is_file() and any((place / name).is_file() for name in ("HCLr.fst", "Gr.fst")):
        return lookahead_graph(place, model, boundaries, options, partial(_carpa, folder, options))
    serves = hclg.is_file() and as_it_is and not folder.rescore_folder
    if folder.tree and folder.lang and not serves:
        from leanbeam.graphs.kaldi.tree import tree_graph

        carpa = _carpa(folder, options, read_symbols(folder.lang / "words.txt"))
        return tree_graph(folder.tree, folder.network, folder.lang, options, own=carpa)
    if not hclg.is_file():
        raise FileError(f"{hclg}: no such file. A model needs it, or HCLr.fst and Gr.fst.")
    graph = import_graph(hclg, folder.network, place / "words.txt")
    check_table_ends_with_graph(place / "words.txt", graph.words, graph.fst.arcs["word"])
    carpa = _carpa(folder, options, graph.words)
    return graph if as_it_is and not carpa else _swap_language(graph, folder, options, carpa)


def _carpa(folder: ModelFolder, options: GraphOptions, words: list[str]) -> LanguageModel | None:
    """The larger n-gram that the model's lattices are meant to be rescored with."""
    if options.lm or not folder.rescore_folder:
        return None
    path = folder.rescore_folder / "G.carpa"
    needed = _MEMORY_FOR_CARPA * path.stat().st_size
    if needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        _log.warning("%s is left out: importing it takes about %.0f GB", path, needed / 1e9)
        return None
    lm = LanguageModel.of_tables(read_const_arpa(path, words))
    return replace(lm, source={"lm": path.name, **lm.source})


def _swap_language(
    graph: Graph, folder: ModelFolder, options: GraphOptions, carpa: LanguageModel | None
) -> Graph:
    """The search takes back the costs of the G.fst in a static graph, and adds the new ones."""
    path, words = folder.path / "rescore" / "G.fst", graph.words
    if not carpa and not path.is_file():
        raise OptionError(
            f"{folder.path}: its language model is compiled into HCLG.fst. To change it, the "
            "folder needs 'tree' and 'lang', or the graph's own G.fst as rescore/G.fst."
        )
    old = _compiled_ngram(path, graph)
    spoken = np.unique(graph.fst.arcs["word"][graph.fst.arcs["word"] > 0]).tolist()
    new = chosen_language(options, carpa or own_language_model(old, words, path), words, spoken)
    lm_words = np.r_[new.lm_words, new.lm.history.end_word].astype(np.int32)
    surcharges = np.r_[new.costs - new.unigram_costs, 0].astype(np.float32)
    source = {**graph.settings.source, **new.lm.source, "in_place_of": "rescore/G.fst"}
    graph = replace(
        graph,
        ngram=Difference(new.lm.history, old, lm_words, surcharges),
        lm_words=np.arange(len(words), dtype=np.int32),
        settings=replace(graph.settings, source=source),
    )
    return with_text_words(graph, new.lm)


def _compiled_ngram(path: Path, graph: Graph) -> NGram:
    fst = read_object(path, FST).without_impossible_arcs()
    arcs, size = fst.arcs, len(graph.words)
    arcs["word"][arcs["word"] == (graph.words.index("#0") if "#0" in graph.words else 0)] = 0
    arcs["input"] = arcs["word"]
    fits = fst.start >= 0 and arcs["word"].max(initial=0) < size
    with located(path):
        if not fits or not np.isin(graph.fst.arcs["word"], np.r_[0, arcs["word"]]).all():
            raise MismatchError("its words are not those of HCLG.fst. Is it another model's?")
        if (ngram := as_ngram(fst, 0, size)) is None:
            raise FileError("it is no back-off n-gram, so its costs cannot be taken back")
    return ngram
