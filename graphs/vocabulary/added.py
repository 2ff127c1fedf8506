"""Add words to a finished graph. Its states keep their numbers, and so their pruning weights."""

import logging
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import TypeAlias

import numpy as np

from leanbeam.formats.errors import FileError, OptionError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.text import split_fields
from leanbeam.formats.lexicon import parse_entry, phone_spellings
from leanbeam.formats.lm.ngrams import MARKERS
from leanbeam.formats.openfst import Automaton
from leanbeam.formats.phrases import read_phrases
from leanbeam.formats.writing import composed, is_text
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.vocabulary.matching import some
from leanbeam.graphs.vocabulary.speller import NO_UNIGRAM, Speller, Spelt
from leanbeam.graphs.vocabulary.spellers import keep_speller, speller_of
from leanbeam.graphs.vocabulary.word_graph import (
    GRAPH,
    Patch,
    Pushing,
    Spelling,
    WordArc,
    WordGraph,
    arcs_of,
)

_log = logging.getLogger(__name__)

WordSource: TypeAlias = PathLike | Iterable[str]
"""A file, or its lines: a word, and perhaps its phones."""

_SHARE = 0.05
"""The most of the unigram's probability that added words take together."""
_CTC_GAIN = 2.0
"""Nats. A network that never heard a word spells it badly. Chosen on the tune set."""
_GAIN_WITHOUT_LM = 3.0
"""Nats, where any spelling is free and a word could otherwise never win."""
_MOST_JOINED = 4


def add_words(graph: Graph, words: WordSource) -> Graph:
    """A graph that has these words too. Pruning weights for `graph` hold for it as well.

    `words` is a file or a list, with a word in each line and after it, if you like, its phones, or
    "=" and how it sounds in ordinary spelling.
    """
    return _with_spellings(graph, pronounce(graph, words))


def with_text_words(graph: Graph, lm: LanguageModel | None) -> Graph:
    """With those words of the user's text that the lexicon lacks. `lm` is the graph's."""
    if lm is None or not lm.text_words:
        return graph
    is_said = np.bincount(graph.fst.arcs["word"], minlength=len(graph.words)) > 0
    said = {word for word, has in zip(graph.words, is_said.tolist(), strict=True) if has}
    lacking = [word for word in lm.text_words if word not in said and word not in MARKERS]
    if not lacking:
        return graph
    speller = speller_of(graph)
    lacking = [word for word in lacking if not speller.number(word)]
    return _with_spellings(graph, _guessed(speller, lacking), lm)


def pronounce(graph: Graph, words: WordSource) -> dict[str, list[Spelling]]:
    """Each word's spellings: those given, or else the graph's, the model's or guessed ones."""
    speller = speller_of(graph)
    is_file = isinstance(words, str | os.PathLike)
    lines = (
        read_phrases(Path(words)) if isinstance(words, str | os.PathLike) else enumerate(words, 1)
    )
    entries: dict[str, list[Spelling]] = {}
    names = phone_spellings([name for name in speller.phone_names if name])
    for number, line in lines:
        with located(f"{words}, line {number}" if is_file else f"added word {number}"):
            word, spellings = _entry(speller, line, names)
        entries.setdefault(word, []).extend(spellings)
    guessed = _guessed(speller, [word for word, given in entries.items() if not given])
    return {word: own for word, given in entries.items() if (own := given or guessed.get(word))}


def _entry(speller: Speller, line: str, names: dict[str, str]) -> tuple[str, list[Spelling]]:
    if not isinstance(line, str) or not (fields := split_fields(line)):
        raise OptionError(f"expected a word, got {line!r}")
    if not is_text(line):
        raise OptionError(f"{line!r} is not text: it has a lone surrogate")
    if len(fields) == 1:  # Text from a web page may have no-break spaces throughout.
        fields = line.split() or fields
    word = composed(fields[0])
    if word in (*MARKERS, "<eps>"):
        raise FileError(f"{word} is a marker of the language model, and not a word")
    if len(fields) == 1:
        return word, []
    if fields[1] == "=":
        ways = [speller.ways([part])[part][:1] for part in fields[2:]]
        way = [spelt for own in ways for first in own for spelt in first]
        if not (ways and all(ways) and (spellings := _as_one_word(speller, [way]))):
            how = "one word" if speller.graph.ctc else "words"
            raise FileError(f"after '=' must come {how} in letters that the model has")
        return word, spellings
    try:
        word, phones, cost = parse_entry([word, *fields[1:]], names)
    except FileError as error:
        raise FileError(
            f"{error}. A line has one word, and perhaps its phones or '= sounds like'."
        ) from None
    if not (symbols := speller.symbols_of([speller.phone_names.index(p) for p in phones])):
        raise FileError(f"the tokens of {word} spell nothing")
    return word, [Spelling(symbols, cost)]


def _guessed(speller: Speller, words: Sequence[str]) -> dict[str, list[Spelling]]:
    found = {word: _as_one_word(speller, ways) for word, ways in speller.ways(words).items()}
    if unsaid := [word for word, spellings in found.items() if not spellings]:
        _log.warning(
            "%d word(s) have letters that the model lacks, and are not added: %s. "
            "Give each with its pronunciation.",
            len(unsaid),
            some(unsaid),
        )
    return {word: spellings for word, spellings in found.items() if spellings}


def _as_one_word(speller: Speller, ways: list[list[Spelt]]) -> list[Spelling]:
    costs: dict[str, float] = {}
    for way in ways:
        spellings = way[0].spellings if len(way) == 1 else []
        for parts in islice(product(*(p.spellings for p in way)), _MOST_JOINED * (len(way) > 1)):
            if symbols := speller.joined([part.symbols for part in parts]):
                spellings.append(Spelling(symbols, sum(part.cost for part in parts)))
        for symbols, cost in spellings:
            costs[symbols] = min(cost, costs.get(symbols, math.inf))
    return [Spelling(*item) for item in costs.items()]


def _with_spellings(
    graph: Graph, entries: Mapping[str, list[Spelling]], lm: LanguageModel | None = None
) -> Graph:
    speller = speller_of(graph)
    if graph.ctc and graph.ctc.words_are_tokens:
        raise OptionError(f"{graph.name} has tokens for words, and takes no more. Use hotwords.")
    known = [word for word in entries if speller.number(word)]
    own = dict(zip(known, speller.spellings(known), strict=True))
    grown, costs, numbers = _with_table(speller, [w for w in entries if w not in own], lm)
    spellings: dict[int, list[Spelling]] = {}
    for word, given in entries.items():
        old = {spelling.symbols for spelling in own.get(word, [])}
        if new := [spelling for spelling in given if spelling.symbols not in old]:
            spellings.setdefault(numbers.get(word) or speller.number(word), []).extend(new)
    if not spellings:
        return graph
    words = WordGraph(Pushing.SUM)
    for number, said in spellings.items():
        words.arcs += [WordArc(GRAPH, GRAPH, number, s, costs[number] + extra) for s, extra in said]
    fst = _patched(graph.fst, speller.patch(words))
    source = {"grown_from": [*graph.ancestors, [graph.fingerprint, graph.fst.num_states]]}
    settings = replace(graph.settings, source=graph.settings.source | source)
    grown = replace(grown, fst=fst, settings=settings, folder=None)
    if ctc := graph.ctc:
        spelt = [(n, s.symbols[1:-1]) for n, new in spellings.items() for s in new]
        spelt += [(speller.number(w), s.symbols[1:-1]) for w, old in own.items() for s in old]
        rows = [
            (number, ord(x)) for number, letters in dict.fromkeys(spelt) for x in letters + "\0"
        ]
        more = (fst.num_states - graph.fst.num_states) * bool(len(ctc.regions))
        lexicon = np.r_[ctc.lexicon, np.array(rows, np.int32)]
        ctc = replace(ctc, regions=np.pad(ctc.regions, (0, more)), lexicon=lexicon)
        return replace(grown, ctc=ctc)
    keep_speller(speller.after_adding(grown, spellings, costs))
    return grown


def _with_table(
    speller: Speller, words: list[str], lm: LanguageModel | None
) -> tuple[Graph, np.ndarray, dict[str, int]]:
    """The graph with the words in its tables, what each of its words costs, and their numbers."""
    graph = speller.graph
    unsaid = {graph.words[n]: n for n in np.flatnonzero(speller.word_costs == np.inf).tolist()}
    texts = [*graph.words, *(word for word in words if word not in unsaid)]
    numbers = unsaid | {
        text: n for n, text in enumerate(texts[len(graph.words) :], len(graph.words))
    }
    rows, more = [numbers[word] for word in words], (0, len(texts) - len(graph.words))
    usual = speller.usual_cost - _CTC_GAIN * bool(graph.ctc)
    cost = np.full(len(words), max(usual, math.log(max(len(words), 1) / _SHARE)))
    if graph.ctc and not graph.ngram:
        cost[:] = -_GAIN_WITHOUT_LM
    ngram, lm_words, unigram_costs = graph.ngram, graph.lm_words, np.pad(graph.unigram_costs, more)
    if ngram:
        lm_words = np.pad(lm_words, more)
        if lm and not graph.is_static:
            in_lm = {word: n for n, word in enumerate(lm.vocabulary)}
            lm_words[rows] = [in_lm[word] for word in words]
            cost = lm.unigram_costs[lm_words[rows]].clip(max=NO_UNIGRAM)
        else:
            lm_words[rows] = len(ngram.unigram_costs) + np.arange(len(words))
            ngram = ngram.with_unigrams((cost * (not graph.is_static)).astype(np.float32))
        unigram_costs[rows] = cost * (not graph.is_static)
    costs = np.pad(speller.word_costs, more)
    costs[rows] = cost
    grown = replace(graph, words=texts, ngram=ngram, lm_words=lm_words, unigram_costs=unigram_costs)
    return grown, costs, {word: numbers[word] for word in words}


def _with_relays(patch: Patch) -> Patch:
    """A word of one piece would go straight from one of the graph's states to another."""
    fst, shared = patch.fst, len(patch.shared)
    direct = (fst.sources() < shared) & (fst.arcs["target"] < shared)
    targets, relay = np.unique(fst.arcs["target"][direct], return_inverse=True)
    arcs = np.concatenate([fst.arcs, arcs_of(0, 0, 0, targets)])
    arcs["target"][: len(direct)][direct] = fst.num_states + relay
    first_arc = np.r_[fst.first_arc, len(direct) + 1 + np.arange(len(targets))]
    final_cost = np.r_[fst.final_cost, np.full(len(targets), np.inf)]
    return Patch(Automaton(arcs, first_arc, final_cost, fst.start), patch.shared)


def _patched(fst: Automaton, patch: Patch) -> Automaton:
    """Each new arc comes after the old ones of its state, and has a new state at one end."""
    patch = _with_relays(patch)
    count = patch.fst.num_states - len(patch.shared)
    number = np.r_[patch.shared, fst.num_states + np.arange(count)]
    sources = number[patch.fst.sources()]
    order = np.argsort(sources, kind="stable")
    sources, arcs = sources[order], patch.fst.arcs[order]
    arcs["target"] = number[arcs["target"]]
    first_arc = np.pad(fst.first_arc, (0, count), "edge")
    arcs = np.insert(fst.arcs, first_arc[sources + 1], arcs)
    first_arc[1:] += np.cumsum(np.bincount(sources, minlength=len(first_arc) - 1), dtype=np.int32)
    final_cost = np.pad(fst.final_cost, (0, count), constant_values=np.inf)
    return Automaton(arcs, first_arc, final_cost, fst.start)
