"""Take over the HCLr.fst and Gr.fst that Kaldi builds for composition during the search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError, MismatchError, located
from leanbeam.formats.io.text import read_lines
from leanbeam.formats.kaldi.fsts import FST, FST_FILE
from leanbeam.formats.kaldi.tables import read_object
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.formats.openfst import Automaton, from_pywrapfst, to_pywrapfst
from leanbeam.formats.symbols import read_symbols
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.kaldi.belonging import too_many_strays
from leanbeam.graphs.kaldi.grammar import as_ngram
from leanbeam.graphs.kaldi.hmms import kaldi_settings
from leanbeam.graphs.kaldi.language import chosen_language, own_language_model
from leanbeam.graphs.kaldi.merging import merged
from leanbeam.graphs.kaldi.pushing import leave_costs, with_unigram
from leanbeam.graphs.kaldi.static import (
    check_transitions,
    checked_words,
    labelled_with_hmms,
    static_graph,
)
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.vocabulary.added import with_text_words

_MOST_LABELS = 10**7


@dataclass(frozen=True)
class _Grammar:
    words: list[str]
    word_of_label: IntArray
    """For each of HCLr's output labels; −1 if the grammar never reads it."""
    own: LanguageModel | Automaton
    """An automaton if it is no back-off n-gram."""


def lookahead_graph(
    folder: Path,
    model: TransitionModel,
    boundaries: dict[int, str],
    options: GraphOptions,
    better_lm: Callable[[list[str]], LanguageModel | None] = lambda words: None,
) -> Graph:
    """`better_lm` is given the word table, and may give a model to stand in for Gr.fst."""
    hcl = _read_hcl(folder, model)
    grammar = _read_grammar(folder, int(np.count_nonzero(np.bincount(hcl.arcs["word"]))))
    words, own = grammar.words, better_lm(grammar.words) or grammar.own
    with located(f"{folder / 'HCLr.fst'} with {folder / 'Gr.fst'}"):
        if isinstance(own, Automaton) and options == GraphOptions():
            from leanbeam.graphs.transducers import compose

            whole = from_pywrapfst(compose(to_pywrapfst(hcl), to_pywrapfst(own)))
            return static_graph(whole, model, words, boundaries)
        hcl = _with_word_numbers(hcl, grammar.word_of_label)
    spoken = np.flatnonzero(np.bincount(hcl.arcs["word"])[1:]) + 1
    language = chosen_language(
        options, None if isinstance(own, Automaton) else own, words, spoken.tolist()
    )
    hcl = hcl.keeping((hcl.arcs["word"] == 0) | (language.costs < np.inf)[hcl.arcs["word"]])
    hcl, hmms = labelled_with_hmms(hcl, model, boundaries)
    # The first merging only spares the pushing most of its work.
    hcl = merged(with_unigram(merged(hcl), language.costs, leave_costs(hmms, model)))
    settings = kaldi_settings(model, kind="Kaldi's HCLr", **language.lm.source)
    tables = language.lm.history, language.lm_words, language.unigram_costs
    return with_text_words(Graph(hcl, hmms, words, *tables, settings), language.lm)


def _read_grammar(folder: Path, lexicon_size: int) -> _Grammar:
    """It reads HCLr's labels, and writes words. An arc that writes none backs off."""
    path = folder / "Gr.fst"
    fst, words, _ = read_object(path, FST_FILE)
    table = words or read_symbols(folder / "words.txt")
    with located(path if words else f"{path} with {folder / 'words.txt'}"):
        if fst.start < 0 or fst.arcs["input"].max(initial=0) >= _MOST_LABELS:
            raise FileError("damaged: it has no start state, or a label that is far too high")
        table = checked_words(fst, table)
    if not words and too_many_strays(sum(map(bool, table)) - lexicon_size, lexicon_size):
        raise MismatchError(
            f"{folder / 'words.txt'} has {len(table)} words, but HCLr.fst has {lexicon_size}. "
            "One of them is from another model."
        )
    said = fst.arcs["word"] > 0
    word_of_label = np.full(fst.arcs["input"].max(initial=0) + 2, -1, np.int32)
    word_of_label[fst.arcs["input"][said]] = fst.arcs["word"][said]
    word_of_label[0] = 0
    acceptor = replace(fst, arcs=fst.arcs.copy())
    acceptor.arcs["input"] = fst.arcs["word"]
    ngram = as_ngram(acceptor, 0, len(table))
    return _Grammar(table, word_of_label, own_language_model(ngram, table, path) if ngram else fst)


def _read_hcl(folder: Path, model: TransitionModel) -> Automaton:
    """Its disambiguation symbols come to take no time."""
    path, listed = folder / "HCLr.fst", folder / "disambig_tid.int"
    symbols = [field for _, line in read_lines(listed) for field in line.split()]
    if not all(symbol.isdecimal() and len(symbol) < 10 for symbol in symbols):
        raise FileError(f"{listed}: expected the numbers of HCLr's disambiguation symbols")
    hcl = read_object(path, FST).without_impossible_arcs()
    if hcl.arcs["word"].max(initial=0) >= _MOST_LABELS:
        raise FileError(f"{path}: damaged: a label is far too high")
    with located(f"{path} with {listed}"):
        if symbols and min(map(int, symbols)) != len(model.transitions):
            raise MismatchError(
                f"these are for a model with {min(map(int, symbols)) - 1} transitions, but "
                f"final.mdl has {len(model.transitions) - 1}. They are not from one model."
            )
        hcl.arcs["input"][np.isin(hcl.arcs["input"], list(map(int, symbols)))] = 0
        check_transitions(hcl, model)
    return hcl


def _with_word_numbers(hcl: Automaton, word_of_label: IntArray) -> Automaton:
    """Without the words that the grammar lacks, or the loops that let it back off.

    A grammar may have a few words with no pronunciation. One from another model has many, or reads
    its back-off symbol as a word.
    """
    labels = hcl.arcs["word"].clip(max=len(word_of_label) - 1)
    words = word_of_label[labels]
    strays = np.bincount(labels, minlength=len(word_of_label))[word_of_label > 0] == 0
    backs_off = (hcl.arcs["target"] == hcl.sources()) & (hcl.arcs["input"] == 0)
    if too_many_strays(strays.sum(), len(strays)) or (words[backs_off] > 0).any():
        raise MismatchError("their words are not numbered alike. They are not from one model.")
    kept = (words >= 0) & ~backs_off
    hcl = hcl.keeping(kept)
    hcl.arcs["word"] = words[kept]
    return hcl
