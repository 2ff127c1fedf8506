"""From an automaton of letters to one of CTC tokens.

Both steps give what composing with a transducer would. They work on arrays because the CTC
transducer has an arc for each pair of tokens, and because hotwords need them while decoding.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.graphs.ctc.alphabet import LETTERS, Alphabet

_GROUPS = 8
_MOST_COPIED = 2000


def _ranges(first: IntArray, rows: IntArray) -> tuple[IntArray, IntArray]:
    """For each item of the ranges `rows`: which of `rows` it belongs to, and its position."""
    counts = first[rows + 1] - first[rows]
    owner = np.repeat(np.arange(len(rows)), counts)
    return owner, np.arange(len(owner)) + (first[rows + 1] - np.cumsum(counts))[owner]


def group_letters(spelt: Automaton, alphabet: Alphabet) -> Automaton:
    """An arc for each path whose letters a token stands for.

    A word can thus be split into pieces in every way, so the tokeniser need not be known.
    """
    keys, first_label, labels = alphabet.trie
    sources = np.arange(spelt.num_states)
    paths, nodes = np.zeros(len(sources), ARC), np.zeros(len(sources), np.int64)
    paths["target"] = sources
    found_sources, found = [], []
    while len(paths):
        owner, arc = _ranges(spelt.first_arc, paths["target"])
        wanted = nodes[owner] * LETTERS + spelt.arcs["input"][arc]
        place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        known = keys[place] == wanted
        before, paths = paths[owner[known]], spelt.arcs[arc[known]]
        sources, nodes = sources[owner[known]], place[known] + 1
        paths["cost"] += before["cost"]
        paths["word"] += before["word"]  # A token lies within one word, so at most one is set.
        whole, label = _ranges(first_label, nodes)
        found.append(paths[whole])
        found[-1]["input"] = labels[label]
        found_sources.append(sources[whole])
    arcs = np.concatenate(found_sources), np.concatenate(found)
    return Automaton.from_arcs(*arcs, spelt.final_cost, spelt.start)


def add_blanks(
    graph: Automaton, alphabet: Alphabet, after: IntArray | None = None
) -> tuple[Automaton, IntArray]:
    """Allow blanks between tokens, and demand one between two that are the same.

    Each state gets a blank loop. A state that a token both enters and leaves gets a twin for that
    token to enter, which lacks its arcs. The start becomes state 0 and its twins the next ones;
    the tokens that they follow are returned, and `after` dictates them.
    """
    size, states = len(alphabet.names), graph.num_states
    number = np.arange(states)
    number[[0, graph.start]] = graph.start, 0
    arcs = graph.arcs.copy()
    arcs["target"] = number[arcs["target"]]
    graph = Automaton.from_arcs(number[graph.sources()], arcs, graph.final_cost[number], 0)

    tokens = alphabet.token_of(graph.arcs["input"])
    entering = graph.arcs["target"].astype(np.int64) * size + tokens
    repeats = np.intersect1d(graph.sources().astype(np.int64) * size + tokens, entering)
    if after is not None:
        repeats = np.r_[after, repeats[repeats >= size]]
    twinned = np.isin(entering, repeats)
    graph.arcs["target"][twinned] = states + np.searchsorted(repeats, entering[twinned])
    original, barred = np.divmod(repeats, size)

    blanks = np.zeros(states + len(repeats), ARC)
    blanks["input"], blanks["target"] = 1 + alphabet.blank, np.r_[np.arange(states), original]
    copies = _TwinArcs(len(blanks))
    for twins in np.split(np.arange(len(repeats)), np.flatnonzero(np.diff(original)) + 1):
        if len(twins):
            own = slice(*graph.first_arc[original[twins[0]] :][:2])
            copies.add(states + twins, barred[twins], graph.arcs[own], tokens[own])

    final_cost = np.full(copies.states, np.inf)
    final_cost[: len(blanks)] = graph.final_cost[blanks["target"]]
    of_start = np.count_nonzero(original == 0)
    order = np.r_[0, states : states + of_start, 1:states, states + of_start : copies.states]
    number = np.argsort(order)
    sources = np.concatenate([graph.sources(), np.arange(len(blanks)), *copies.sources])
    arcs = np.concatenate([graph.arcs, blanks, *copies.arcs])
    arcs["target"] = number[arcs["target"]]
    return Automaton.from_arcs(number[sources], arcs, final_cost[order], 0), barred[:of_start]


class _TwinArcs:
    """The arcs of twins. Where a state has many of both, its twins form a tree of groups. What no
    twin of a group is barred from is kept once, in a state that they reach by an arc without input.
    That makes N·log N arcs, and not N²."""

    def __init__(self, states: int) -> None:
        self.states = states
        self.sources: list[IntArray] = []
        self.arcs: list[NDArray[Any]] = []

    def add(
        self, twins: IntArray, barred: IntArray, arcs: Any, tokens: IntArray, shared: int = -1
    ) -> None:
        """The twins get these arcs but their own, and all that the state `shared` has."""
        if _are_many(twins, arcs) and not (own := np.isin(tokens, barred)).all():
            self._give(np.full(np.count_nonzero(~own), self.states), arcs[~own])
            self._link(np.array([self.states]), shared)
            arcs, tokens, shared = arcs[own], tokens[own], self.states
            self.states += 1
        if _are_many(twins, arcs):
            for group in np.array_split(np.arange(len(twins)), min(_GROUPS, len(twins) // 2)):
                self.add(twins[group], barred[group], arcs, tokens, shared)
            return
        twin, arc = np.nonzero(barred[:, None] != tokens)
        self._give(twins[twin], arcs[arc])
        self._link(twins, shared)

    def _give(self, sources: IntArray, arcs: NDArray[Any]) -> None:
        self.sources.append(sources)
        self.arcs.append(arcs)

    def _link(self, sources: IntArray, shared: int) -> None:
        if shared >= 0:
            self._give(sources, np.array([(0, 0, 0, shared)] * len(sources), ARC))


def _are_many(twins: IntArray, arcs: NDArray[Any]) -> bool:
    return len(twins) > 3 and len(twins) * len(arcs) > _MOST_COPIED
