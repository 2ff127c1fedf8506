"""Take one n-gram's costs out of a lattice and put another's in, exactly."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.lattice import algebra, word_arcs
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.rescoring.ngram_lm import NGramLm
from leanbeam.decoder.rescoring.options import Weights
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import SearchError

_log = logging.getLogger(__name__)
_BYTES_AN_ARC = 150
_BYTES_A_FRAME = 24
_NARROWEST = 0.05


class _TooLarge(Exception):
    pass


@dataclass(frozen=True)
class Explained:
    """A lattice with one end, and the part of each arc's graph cost that is the n-gram's."""

    lattice: Lattice
    lm_cost: FloatArray


def _expand(lattice: Lattice, lm: NGramLm, max_bytes: float) -> Explained:
    """The same paths and costs, with nodes split so that each arc has one cost under `lm`."""
    words, extra = lm.arc_words(lattice)
    bytes_an_arc = _BYTES_AN_ARC + _BYTES_A_FRAME * len(lattice.alignment) / max(len(words), 1)
    most = int(min(max_bytes / bytes_an_arc, 2**30))
    if (found := _core.expand(algebra.paths_of(lattice, extra), words, lm.core, most)) is None:
        raise _TooLarge
    source, target, arcs, cost, nodes, end_cost = found
    final_cost = lattice.final_cost[nodes]
    if not (ends := np.flatnonzero(np.isfinite(final_cost))).size:
        raise lm.no_path(lattice)
    runs = np.ones_like(arcs), arcs
    expanded = algebra.regroup(lattice, source, target, lattice.word[arcs], *runs, final_cost)
    return Explained(algebra.with_new_end(expanded), np.r_[cost + extra[arcs], end_cost[ends]])


def explain(lattice: Lattice, old: NGramLm | None, max_bytes: float = np.inf) -> Explained:
    """With no `old` model to go by, all of the graph cost counts as the model's."""
    if old:
        return _expand(lattice, old, max_bytes)
    lattice = algebra.with_one_end(lattice)
    return Explained(lattice, np.where(np.isfinite(lattice.graph_cost), lattice.graph_cost, 0))


def explained_words(lattice: Lattice, old: NGramLm | None) -> Explained:
    """An arc for each word, and spelt words numbered. Its nodes are in no order."""
    explained = explain(word_arcs.word_lattice(lattice), old)
    return replace(explained, lattice=word_arcs.spell_out(explained.lattice))


def replace_lm(
    lattice: Lattice, old: NGramLm | None, new: NGramLm, weights: Weights, max_bytes: int
) -> Lattice:
    """Without the extra penalty. If it takes more than `max_bytes`, it prunes and warns."""

    def plus(explained: Explained, factor: float) -> Lattice:
        costs = explained.lattice.graph_cost + factor * explained.lm_cost
        return replace(explained.lattice, graph_cost=costs.astype(np.float32))

    kept, beam = lattice, np.inf
    while True:
        try:
            without = plus(explain(kept, old, max_bytes), weights.old_weight - 1)
            rescored = plus(_expand(without, new, max_bytes), weights.lm_weight)
            break
        except _TooLarge:
            if beam < _NARROWEST:
                raise SearchError(f"even its best paths take more than {max_bytes} bytes") from None
            beam = 0.7 * min(beam, _width(lattice))
            kept = lattice.prune(beam)
    if kept is not lattice:
        _log.warning("a lattice was pruned to a beam of %.2f, to rescore it within memory", beam)
    return rescored


def _width(lattice: Lattice) -> float:
    paths = algebra.paths_of(lattice, costs := lattice.costs())
    before, after = paths.forward(sum=False), paths.backward(sum=False)
    through = before[lattice.source] + costs + after[lattice.target] - after[0]
    return float(through[np.isfinite(through)].max(initial=0))
