"""N-best rescoring, of a whole lattice or of one segment after another."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

import numpy as np

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.lattice.segments import Segments, Start
from leanbeam.decoder.rescoring.expansion import Explained
from leanbeam.decoder.rescoring.options import RescoreOptions, Weights
from leanbeam.decoder.rescoring.sentence_lms import Scorer
from leanbeam.formats.arrays import IntArray

_MOST_CONTEXTS = 4


class SentenceLm(Protocol):
    start: Hashable

    def scorer(self, lattice: Lattice) -> Scorer: ...


class Scored(NamedTuple):
    """A path from the start, by way of the one that it extends."""

    previous: "Scored | None"
    arcs: IntArray
    node: int
    context: Hashable
    first_pass: float
    new_cost: float
    old_cost: float
    words: int

    def cost(self, weights: Weights) -> float:
        return float(self.first_pass + weights.change(self.new_cost, self.old_cost, self.words))

    def path(self) -> IntArray:
        parts: list[IntArray] = []
        scored: Scored | None = self
        while scored:
            parts.append(scored.arcs)
            scored = scored.previous
        return np.concatenate(parts[::-1])


def rescored_lists(explained: Explained, lm: SentenceLm, options: RescoreOptions) -> list[Scored]:
    """Whole paths, best first.

    Each segment's list is scored after the paths that the segments before it left. Of those that
    agree in their node and in what the model remembers, only the best goes on.
    """
    lattice = explained.lattice
    segments, score = Segments(lattice, whole=options.method != "segmented"), lm.scorer(lattice)
    columns = np.column_stack([segments.costs, explained.lm_cost, lattice.word != 0])

    def cost(scored: Scored) -> float:
        return scored.cost(options.weights)

    paths = [Scored(None, np.zeros(0, int), 0, lm.start, 0.0, 0.0, 0.0, 0)]
    for number in range(len(segments.arcs)):
        last = number == len(segments.arcs) - 1
        tags = {path.context: n for n, path in enumerate(paths)}
        starts = [Start(path.node, cost(path), tags[path.context]) for path in paths]
        ways = list(segments.nbest(number, starts, options.count, by_end=True))
        ways = [way for way in ways if way.total <= ways[0].total + options.margin]
        scores = score([(paths[way.start].context, way.arcs.tolist()) for way in ways], last)
        longer = []
        for way, (new, context) in zip(ways, scores, strict=True):
            before, (own, old, words) = paths[way.start], columns[way.arcs].sum(axis=0).tolist()
            sums = before.first_pass + own, before.new_cost + new, before.old_cost + old
            longer += [
                Scored(before, way.arcs, way.end_node, context, *sums, before.words + int(words))
            ] * (new < np.inf)
        paths = sorted(longer, key=lambda path: cost(path) + segments.after[path.node])
        if last or not paths:
            break
        contexts = list(dict.fromkeys(path.context for path in paths))[:_MOST_CONTEXTS]
        compact = {(p.node, p.context): p for p in reversed(paths) if p.context in contexts}
        paths = list(compact.values())
    return paths
