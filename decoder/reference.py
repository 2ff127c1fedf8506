"""The search in plain Python, to read and to test the compiled one against. It is very slow.

It has the one pruning comparison, and none of the compiled search's shortcuts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from leanbeam.formats.arrays import FloatArray
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.ngram import NGram


class Path(NamedTuple):
    cost: float
    words: tuple[str, ...] = ()

    def plus(self, cost: float, *words: str) -> "Path":
        return Path(self.cost + cost, self.words + words)


NO_PATH = Path(math.inf)
Nodes = dict[tuple[int, int], Path]
"""By state and history."""
Tokens = dict[tuple[int, int, int], list[Path]]
"""By arc, history before it and history after it: the best path into each HMM state."""


def lookup(ngram: NGram, history: int, word: int) -> tuple[float, int]:
    state = ngram.states[history]
    for arc in range(state["first_arc"], ngram.states[history + 1]["first_arc"]):
        if ngram.words[arc] == word:
            return float(ngram.steps[arc]["cost"]), int(ngram.steps[arc]["next"])
    cost, following = lookup(ngram, state["backoff"], word)
    return float(state["backoff_cost"]) + cost, following


class ReferenceSearch:
    """A path that enters an arc beyond the beam may find a live token there. The compiled search
    turns it away if it knows the frame's best by then; this one does so always, or never."""

    def __init__(self, graph: Graph, beam: float, offsets: FloatArray, prune_entries: bool) -> None:
        self.graph, self.beam, self.offsets = graph, beam, offsets
        assert isinstance(graph.ngram, NGram | None)
        self.prune_entries, self.ngram = prune_entries, graph.ngram
        hmms, self.scale = graph.hmms, graph.settings.acoustic_scale
        self.transitions = hmms.transitions * (self.scale if hmms.acoustic_transitions else 1)

    def decode(self, scores: FloatArray) -> Path:
        """The best complete path."""
        ngram = self.ngram
        nodes = self.close({(self.graph.fst.start, ngram.start if ngram else 0): Path(0)}, math.inf)
        tokens: Tokens = {}
        for frame, row in enumerate(scores, 1):
            costs = -self.scale * row.astype(float)
            moved = self.advance(tokens, nodes, costs, math.inf)
            best = min(min(paths).cost for paths in moved.values())
            if self.prune_entries:
                moved = self.advance(tokens, nodes, costs, best + self.beam)
            tokens = {
                key: paths
                for key, paths in moved.items()
                if min(paths).cost == best or self.survives(min(paths), key[0], best + self.beam)
            }
            limit = best + self.beam if frame < len(scores) else math.inf
            nodes = self.close(self.leave(tokens, best, limit), limit)
        ends = (
            path.plus(float(self.graph.fst.final_cost[state])).plus(
                lookup(ngram, history, ngram.end_word)[0] if ngram else 0
            )
            for (state, history), path in nodes.items()
        )
        return min(ends, default=NO_PATH)

    def survives(self, path: Path, arc: int, limit: float) -> bool:
        return path.cost < math.inf and path.cost + float(self.offsets[arc]) <= limit

    def arcs_from(self, state: int, history: int, path: Path) -> Iterator[tuple[int, int, Path]]:
        """Each arc, the history after it, and the path with the arc's graph cost and word."""
        graph = self.graph
        for arc in range(graph.fst.first_arc[state], graph.fst.first_arc[state + 1]):
            _, word, cost, _ = graph.fst.arcs[arc].tolist()
            if not word:
                yield arc, history, path.plus(cost)
                continue
            lm_cost, following = 0.0, history
            if self.ngram:
                lm_cost, following = lookup(self.ngram, history, graph.lm_words[word])
            cost += lm_cost - float(graph.unigram_costs[word]) + graph.settings.word_penalty
            yield arc, following, path.plus(cost, graph.words[word])

    def advance(self, tokens: Tokens, nodes: Nodes, costs: FloatArray, limit: float) -> Tokens:
        arcs, hmms = self.graph.fst.arcs, self.graph.hmms
        moved: Tokens = {}
        for key, paths in tokens.items():
            hmm = arcs[key[0]]["input"]
            stay, leave = self.transitions[hmms.topology[hmm]].T.tolist()
            moves = [NO_PATH, *map(Path.plus, paths, leave)]
            moved[key] = [
                min(path.plus(stay[s]), moves[s]).plus(costs[hmms.units[hmm, s]])
                for s, path in enumerate(paths)
            ]
        for (state, history), start in nodes.items():
            for arc, following, path in self.arcs_from(state, history, start):
                hmm = arcs[arc]["input"]
                entered = path.plus(costs[hmms.entry_unit[hmm]])
                if hmm and self.survives(entered, arc, limit):
                    empty = [NO_PATH] * hmms.units.shape[1]
                    paths = moved.setdefault((arc, history, following), empty)
                    paths[0] = min(paths[0], entered)
        return moved

    def leave(self, tokens: Tokens, best: float, limit: float) -> Nodes:
        nodes: Nodes = {}
        for (arc, _, history), paths in tokens.items():
            if paths[-1].cost == best or self.survives(paths[-1], arc, limit):
                hmm, _, _, target = self.graph.fst.arcs[arc].tolist()
                path = paths[-1].plus(float(self.transitions[self.graph.hmms.topology[hmm], -1, 1]))
                nodes[target, history] = min(nodes.get((target, history), NO_PATH), path)
        return nodes

    def close(self, nodes: Nodes, limit: float) -> Nodes:
        """Follow the arcs that take no time."""
        todo = list(nodes)
        while todo:
            node = todo.pop()
            for arc, history, path in self.arcs_from(*node, nodes[node]):
                hmm, _, _, target = self.graph.fst.arcs[arc].tolist()
                improves = path.cost < nodes.get((target, history), NO_PATH).cost
                if not hmm and improves and self.survives(path, arc, limit):
                    nodes[target, history] = path
                    todo.append((target, history))
        return nodes
