"""L and G, and the pywrapfst operations that every graph goes through."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from leanbeam.formats import pywrapfst as fst

Fst = Any

DELTA = 1e-5  # OpenFst's default would round each arc's cost by up to a thousandth.


class Spelling(NamedTuple):
    """One way to say a word, or with word 0, to pause between two."""

    word: int
    labels: tuple[int, ...]
    cost: float


class Builder:
    """Makes an FST from plain numbers. State 0 is the start."""

    def __init__(self, states: int = 1) -> None:
        self.fst = fst.VectorFst()
        self.fst.add_states(states)
        self.fst.set_start(0)
        self._free = fst.Weight.one("tropical")

    def state(self) -> int:
        return int(self.fst.add_state())

    def arc(self, source: int, target: int, ilabel: int, olabel: int, cost: float = 0.0) -> None:
        self.fst.add_arc(source, fst.Arc(ilabel, olabel, cost or self._free, target))

    def final(self, state: int, cost: float = 0.0) -> None:
        self.fst.set_final(state, cost)


def disambiguate(spellings: Sequence[Spelling], first_symbol: int) -> tuple[list[Spelling], range]:
    """End homophones, and prefixes of other spellings, in symbols that tell them apart."""
    repeats = Counter(spelling.labels for spelling in spellings)
    prefixes = {a for a, b in pairwise(sorted(repeats)) if b[: len(a)] == a}
    used: Counter[tuple[int, ...]] = Counter()
    marked = []
    for spelling in spellings:
        labels = spelling.labels
        if repeats[labels] > 1 or labels in prefixes:
            spelling = spelling._replace(labels=(*labels, first_symbol + used[labels]))
            used[labels] += 1
        marked.append(spelling)
    return marked, range(first_symbol, first_symbol + max(used.values(), default=0))


def lexicon_fst(spellings: Iterable[Spelling]) -> Fst:
    """L: any number of spellings in a row, to their words."""
    lexicon = Builder()
    lexicon.final(0)
    for word, labels, cost in spellings:
        state = 0
        for position, label in enumerate(labels, 1):
            target = lexicon.state() if position < len(labels) else 0
            lexicon.arc(state, target, label, word, cost)
            state, word, cost = target, 0, 0.0
    return lexicon.fst


def unigram_fst(costs: Iterable[float]) -> Fst:
    """G, from the cost of each word from 1 on. Those of infinite cost are left out."""
    grammar = Builder()
    grammar.final(0)
    for word, cost in enumerate(costs, 1):
        if cost < math.inf:
            grammar.arc(0, 0, word, word, cost)
    return grammar.fst


def compose(left: Fst, right: Fst) -> Fst:
    return fst.compose(left.arcsort("olabel"), right.arcsort("ilabel"))


def optimise_words(lg: Fst) -> Fst:
    """Determinise and minimise L ∘ G, so that words share their beginnings and their ends.

    This moves costs towards the start of a word, which is the look-ahead. In the log semiring a
    prefix costs what all of its words together do, and that prunes better than the best of them.
    """
    summed = fst.determinize(fst.arcmap(lg, map_type="to_log"), delta=DELTA)
    return _minimise(fst.arcmap(summed, map_type="to_std"))


def optimise_paths(hclg: Fst) -> Fst:
    """Determinise and minimise, with each word label left on its arc.

    Delaying the labels too would push many into the cross-word fan-out, and triple the arcs.
    """
    pairs = fst.EncodeMapper("standard", encode_labels=True)
    return _minimise(fst.determinize(hclg.encode(pairs), delta=DELTA).decode(pairs))


def _minimise(graph: Fst) -> Fst:
    """Without moving weights or labels."""
    graph = fst.arcmap(graph, map_type="quantize", delta=DELTA)
    codes = fst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    return graph.encode(codes).minimize(allow_nondet=True).decode(codes)


def erase_inputs(graph: Fst, labels: Iterable[int]) -> Fst:
    pairs = [(label, 0) for label in labels]
    return graph.relabel_pairs(ipairs=pairs) if pairs else graph
