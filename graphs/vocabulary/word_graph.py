"""Added words, hotwords and grammars are all first an automaton of spelt words."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.graphs.vocabulary.rows import code_points, pair, unpair

GRAPH = 0
"""The state that stands for the places between the words of the decoding graph."""


class Spelling(NamedTuple):
    symbols: str
    """A character for each letter or phone, as a `Speller` numbers them."""
    cost: float = 0.0


class WordArc(NamedTuple):
    source: int
    target: int
    word: int
    symbols: str
    cost: float
    late_cost: float = 0.0
    """More, which is paid only with the last symbol."""


class Pushing(Enum):
    """What a path has paid at a prefix that several words share."""

    BEST = auto()
    SUM = auto()
    """What they cost together, as in the graph's own lexicon."""
    GRADUAL = auto()
    """The least, if each word spreads its cost over its symbols."""


class Patch(NamedTuple):
    """Arcs with the labels of a graph. The first states are that graph's `shared` ones.

    A start of −1 leaves the graph its own.
    """

    fst: Automaton
    shared: IntArray


@dataclass
class WordGraph:
    """A pause may come in any state. With no arc at GRAPH, it is a whole graph by itself."""

    pushing: Pushing
    arcs: list[WordArc] = field(default_factory=list)
    skips: list[tuple[int, int, float]] = field(default_factory=list)
    """Source, target and cost of arcs with no word. No path has two in a row."""
    num_states: int = 1
    start: int = GRAPH
    final_costs: dict[int, float] = field(default_factory=dict)
    starts_in_graph: bool = False
    """An utterance may begin as in the decoding graph, as well as at `start`."""

    def new_state(self) -> int:
        self.num_states += 1
        return self.num_states - 1

    def spelt(self) -> Automaton:
        """An arc for each symbol. The words out of a state share their beginnings, and each comes
        out with its last symbol. States keep their numbers."""
        columns = list(zip(*self.arcs, strict=True)) or [()] * len(WordArc._fields)
        state, target, word = (np.array(column, np.int64) for column in columns[:3])
        cost, late_cost = (np.array(column, float) for column in columns[4:])
        symbols, lengths = code_points("".join(columns[3])), np.array([*map(len, columns[3])], int)
        first, paid = np.cumsum(lengths) - lengths, np.zeros(len(state))
        sources, arcs, states = [], [], self.num_states
        for depth in range(lengths.max(initial=1) - 1):
            going = np.flatnonzero(lengths > depth + 1)
            keys = pair(state[going], symbols[first[going] + depth])
            keys, sample, branch = np.unique(keys, return_index=True, return_inverse=True)
            ahead = np.full(len(keys), np.inf)
            if self.pushing is Pushing.SUM:
                np.logaddexp.at(mass := -ahead, branch, -cost[going])
                ahead = -mass
            else:
                is_gradual = self.pushing is Pushing.GRADUAL
                share = depth / np.maximum(lengths[going] - 2, 1) if is_gradual else 1
                np.minimum.at(ahead, branch, share * cost[going])
            source, symbol = unpair(keys)
            sources.append(source)
            arcs.append(
                arcs_of(symbol, 0, ahead - paid[going[sample]], states + np.arange(len(keys)))
            )
            state[going], paid[going] = states + branch, ahead[branch]
            states += len(keys)
        last = arcs_of(symbols[first + lengths - 1], word, cost + late_cost - paid, target)
        skips = np.array(self.skips, float).reshape(-1, 3)
        sources += [state, skips[:, 0].astype(int)]
        arcs += [last, arcs_of(0, 0, skips[:, 2], skips[:, 1])]
        final_cost = np.full(states, np.inf)
        final_cost[list(self.final_costs)] = list(self.final_costs.values())
        every = np.concatenate(sources), np.concatenate(arcs)
        return Automaton.from_arcs(*every, final_cost, self.start)


def arcs_of(inputs: object, words: object, costs: object, targets: IntArray) -> np.ndarray:
    """From columns. A number stands for a column of it."""
    arcs = np.empty(len(targets), ARC)
    arcs["input"], arcs["word"], arcs["cost"], arcs["target"] = inputs, words, costs, targets
    return arcs


def with_arcs(fst: Automaton, sources: IntArray, arcs: np.ndarray) -> Automaton:
    every = np.r_[fst.sources(), sources], np.concatenate([fst.arcs, arcs])
    return Automaton.from_arcs(*every, fst.final_cost, fst.start)
