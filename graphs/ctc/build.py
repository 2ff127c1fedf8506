"""Build the graph for a CTC model: find its tokens, lexicon, language model and weights."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from leanbeam.formats.errors import MismatchError
from leanbeam.formats.lexicon import read_lexicon, read_word_list
from leanbeam.formats.lm.ngrams import uniform_tables
from leanbeam.formats.saved_decoder import FOLDER, NO_LM, SavedLm
from leanbeam.formats.tokens import read_tokens
from leanbeam.graphs.ctc.assembly import assemble
from leanbeam.graphs.ctc.blank import find_blank
from leanbeam.graphs.ctc.defaults import Weights, default_weights, saved_weights
from leanbeam.graphs.ctc.forms import example_words
from leanbeam.graphs.ctc.token_texts import token_texts
from leanbeam.graphs.ctc.words import Lexicon, find_words
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.lm.loading import language_model
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.vocabulary.added import with_text_words


class CtcOutputs(NamedTuple):
    """What a graph needs to know of a network."""

    model: str
    tokens: list[str]
    blank: int | None
    frame_shift: float
    folder: Path | None = None
    """Where it may have a language_model folder, if `model` is not that place."""
    reweigh: Callable[[Weights], Weights] | None = None
    """Changes the default weights of a language model."""


def ctc_graph(options: GraphOptions, network: CtcOutputs | None = None) -> Graph:
    """The tokens are the `network`'s, unless they are given."""
    allowed = ("tokens", "blank", "language", "lexicon", "lm", "text", "text_weight", "order")
    options.allow_only(*allowed, given="a CTC model")
    names, blank = _outputs(options, network)
    lexicon = _read_lexicon(options.lexicon, names) if options.lexicon else None
    saved = _saved_lm(options, network)
    given = saved.model if saved else None if options.lm == NO_LM else options.lm
    known = lexicon.words if lexicon else example_words(names, blank)
    lm = language_model(replace(options, lm=given), None, known)
    if lexicon and not lm:
        lm = LanguageModel.of_tables(uniform_tables(lexicon.words))

    only = saved.unigrams() if saved and not options.text else ()
    words = find_words(names, blank, lexicon, lm, only)
    if saved and saved.weights:
        weights = saved_weights(saved.weights, words)
    else:
        weights = default_weights(words)
        if lm and network and network.reweigh:
            weights = network.reweigh(weights)
    graph = assemble(words, weights)
    settings = graph.settings
    if saved and saved.weights:
        settings = replace(settings, sentence_marks=saved.weights.score_boundary)
    if network:
        settings = replace(settings, model=network.model, frame_shift=network.frame_shift)
    source = {"lexicon": options.lexicon.name} if options.lexicon else {}
    graph = replace(graph, settings=replace(settings, source=source | settings.source))
    return with_text_words(graph, lm) if lexicon else graph


def _outputs(options: GraphOptions, network: CtcOutputs | None) -> tuple[list[str], int]:
    blank = options.blank
    if options.tokens is not None:
        names = read_tokens(options.tokens, options.language)
    else:
        assert network is not None
        names, blank = network.tokens, network.blank if blank is None else blank
    names, blank = find_blank(names, blank)
    if (
        network
        and blank < len(network.tokens)
        and not any(token_texts(names, blank)[0][len(network.tokens) :])
    ):
        names = names[: len(network.tokens)]  # Its tokenizer was given <s> and </s> afterwards.
    if network and len(network.tokens) != len(names):
        raise MismatchError(
            f"there are {len(names)} tokens, but {network.model} has {len(network.tokens)}"
        )
    return names, blank


def _read_lexicon(path: Path, names: list[str]) -> Lexicon:
    if words := read_word_list(path):
        return Lexicon(path, words, [])
    entries = read_lexicon(path, names)
    return Lexicon(path, [*dict.fromkeys(entry.word for entry in entries)], entries)


def _saved_lm(options: GraphOptions, network: CtcOutputs | None) -> SavedLm | None:
    """The folder that --lm names, or with no --lm the one that came with the model."""
    if options.lm:
        return SavedLm.read(options.lm) if options.lm.is_dir() else None
    folder = network and (network.folder or Path(network.model))
    if not folder and isinstance(options.tokens, str | os.PathLike):
        path = Path(options.tokens)
        folder = path.parent if path.name == "alphabet.json" else path
    return SavedLm.read(folder) if folder and (folder / FOLDER).is_dir() else None
