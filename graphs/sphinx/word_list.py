"""Graphs for isolated words: a tree of the words on a list, with silence on either side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import MismatchError, OptionError
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import SILENCE_COST, Position
from leanbeam.graphs.parts import Settings
from leanbeam.graphs.sphinx.build import ACOUSTIC_SCALE
from leanbeam.graphs.sphinx.triphones import Triphones
from leanbeam.graphs.vocabulary.matching import some

_BEAM = 11.0


@dataclass(frozen=True)
class WordTree:
    """State 0 is the start, and state n is the end of word n."""

    graph: Graph
    path_arcs: IntArray
    path_words: IntArray
    """The two list each arc with each word that it is on the way to; word 0 stands for all."""

    def only(self, words: IntArray) -> Graph:
        wanted = np.zeros(len(self.graph.words), bool)
        wanted[0] = wanted[words] = True
        fst = self.graph.fst
        kept = np.unique(self.path_arcs[wanted[self.path_words]])
        part = Automaton.from_arcs(fst.sources()[kept], fst.arcs[kept], fst.final_cost, fst.start)
        return replace(self.graph, fst=part)


def word_trees(model: str, lexicon: Path | None, words: Sequence[str]) -> tuple[WordTree, WordTree]:
    """With context-independent phones, and with triphones."""
    sphinx = SphinxModel.find(model)
    if not (lexicon := lexicon or sphinx.lexicon):
        raise OptionError(f"{model} has no words of its own. Give a lexicon.")
    triphones = Triphones(sphinx)
    base = {name: number for number, name in enumerate(triphones.base_phones)}
    numbers = {word.casefold(): number for number, word in enumerate(words, 1)}
    spelt = [
        (numbers[entry.word.casefold()], [base[name] for name in entry.phones])
        for entry in read_lexicon(lexicon, triphones.base_phones)
        if entry.word.casefold() in numbers
    ]
    if missing := sorted(set(numbers.values()) - {number for number, _ in spelt}):
        named = some([words[number - 1] for number in missing])
        raise MismatchError(f"{len(missing)} words are not in the lexicon {lexicon.name}: {named}")
    labels, silence = triphones.labels, triphones.silence

    def plain(phones: list[int]) -> list[int]:
        return [labels[Position.FILLER, phone, 0, 0] for phone in phones]

    def in_context(phones: list[int]) -> list[int]:
        around = [silence, *phones, silence]
        positions = [(label - 1) // len(base) for label in triphones.spell(phones)]
        return [labels[key] for key in zip(positions, phones, around, around[2:], strict=False)]

    frame_shift = sphinx.frame_shift()
    settings = Settings(sphinx.name, triphones.num_units, frame_shift, ACOUSTIC_SCALE, 0.0, _BEAM)

    def tree(spellings: list[tuple[int, list[int]]]) -> WordTree:
        fst, *paths = _tree(spellings, len(words), plain([silence])[0])
        no_lm = None, np.zeros(0, np.int32), np.zeros(len(words) + 1, np.float32)
        return WordTree(Graph(fst, triphones.hmms, ["<eps>", *words], *no_lm, settings), *paths)

    return tree([(n, plain(p)) for n, p in spelt]), tree([(n, in_context(p)) for n, p in spelt])


def _tree(
    spellings: list[tuple[int, list[int]]], words: int, silence: int
) -> tuple[Automaton, IntArray, IntArray]:
    rows = [(state, (silence, 0, SILENCE_COST, state)) for state in range(words + 1)]
    paths = [(state, state) for state in range(words + 1)]
    branches: dict[tuple[int, int], tuple[int, int]] = {}
    for word, labels in spellings:
        state = 0
        for label in labels:
            if (state, label) not in branches:
                branches[state, label] = len(rows), words + 1 + len(branches)
                rows.append((state, (label, 0, 0.0, branches[state, label][1])))
            arc, state = branches[state, label]
            paths.append((arc, word))
        paths.append((len(rows), word))
        rows.append((state, (0, word, 0.0, word)))
    sources, arcs = np.array([row[0] for row in rows]), np.array([row[1] for row in rows], ARC)
    final_cost = np.full(words + 1 + len(branches), np.inf)
    final_cost[1 : words + 1] = 0
    order = np.argsort(sources, kind="stable")
    path_arcs, path_words = np.transpose(paths)
    fst = Automaton.from_arcs(sources[order], arcs[order], final_cost, 0)
    return fst, np.argsort(order)[path_arcs], path_words
