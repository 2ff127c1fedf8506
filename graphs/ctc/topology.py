"""From an automaton of letters to one of CTC tokens.

Both steps give what composing with a transducer would. They work on arrays because the CTC
transducer has an arc for each pair of tokens, and because hotwords need them while decoding.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import IntArray, ranges
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.graphs.ctc.alphabet import LETTERS, Alphabet

_GROUPS = 8
_MOST_COPIED = 2000


class _Edges:
    """Those of an automaton or a trie, by their sorted keys of source × LETTERS + letter."""

    def __init__(self, keys: IntArray, sources: int) -> None:
        self._keys = keys
        self.first = np.searchsorted(keys, np.arange(sources + 1) * LETTERS)

    def count(self, sources: IntArray) -> IntArray:
        return np.asarray(self.first[sources + 1] - self.first[sources])

    def meet(
        self, sources: IntArray, other: "_Edges", theirs: IntArray
    ) -> tuple[IntArray, IntArray, IntArray]:
        """For each two edges with the same letter: their pair of sources, ours and theirs."""
        pair, edge = ranges(self.first[sources], self.first[sources + 1])
        wanted = theirs[pair] * LETTERS + self._keys[edge] % LETTERS
        found = np.searchsorted(other._keys, wanted)
        hit = np.flatnonzero(other._keys.take(found, mode="clip") == wanted)
        which, match = ranges(found[hit], np.searchsorted(other._keys, wanted[hit], "right"))
        return pair[hit[which]], edge[hit[which]], match


def group_letters(spelt: Automaton, alphabet: Alphabet) -> Automaton:
    """An arc for each path whose letters a token stands for.

    A word can thus be split into pieces in every way, so the tokeniser need not be known.
    """
    keys, first_label, labels = alphabet.trie
    arc_keys = spelt.sources().astype(np.int64) * LETTERS + spelt.arcs["input"]
    order = np.argsort(arc_keys, kind="stable")
    graph, trie = _Edges(arc_keys[order], spelt.num_states), _Edges(keys, len(keys) + 1)
    arcs, sources = spelt.arcs[order], np.arange(spelt.num_states)
    paths, nodes = np.zeros(len(sources), ARC), np.zeros(len(sources), np.int64)
    paths["target"] = sources
    found_sources, found = [], []
    while len(paths):
        # Going by the side with fewer edges keeps thousands of characters from being squared.
        states = paths["target"].astype(np.int64)
        by_graph = graph.count(states) <= trie.count(nodes)
        few, many = np.flatnonzero(by_graph), np.flatnonzero(~by_graph)
        pair, arc, edge = graph.meet(states[few], trie, nodes[few])
        other_pair, other_edge, other_arc = trie.meet(nodes[many], graph, states[many])
        owner = np.r_[few[pair], many[other_pair]]
        before, paths = paths[owner], arcs[np.r_[arc, other_arc]]
        sources, nodes = sources[owner], np.r_[edge, other_edge] + 1
        paths["cost"] += before["cost"]
        paths["word"] += before["word"]  # A token lies within one word, so at most one is set.
        whole, label = ranges(first_label[nodes], first_label[nodes + 1])
        found.append(paths[whole])
        found[-1]["input"] = labels[label]
        found_sources.append(sources[whole])
    grouped = np.concatenate(found_sources), np.concatenate(found)
    return Automaton.from_arcs(*grouped, spelt.final_cost, spelt.start)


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
    siblings, first_arc = np.bincount(original)[original], graph.first_arc
    are_many = (siblings > 3) & (siblings * np.diff(first_arc)[original] > _MOST_COPIED)
    few, many = np.flatnonzero(~are_many), np.flatnonzero(are_many)
    twin, arc = ranges(first_arc[original[few]], first_arc[original[few] + 1])
    allowed = tokens[arc] != barred[few[twin]]
    copies.sources.append(states + few[twin[allowed]])
    copies.arcs.append(graph.arcs[arc[allowed]])
    for twins in np.split(many, np.flatnonzero(np.diff(original[many])) + 1):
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
