"""Hand a word lattice to the compiled shortest-first or A* search."""

from typing import NamedTuple

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.compiled import int_rows
from leanbeam.decoder.lattice import algebra, word_arcs
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.rescoring.expansion import Explained
from leanbeam.decoder.rescoring.ngram_lm import NGramLm
from leanbeam.decoder.rescoring.options import Weights
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import MismatchError
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import NOISE_COST, SILENCE_COST, Position

_WORD_ARC = np.dtype(
    [(name, "<i4") for name in ("source", "target", "lm_word", "first_phone", "end_phone")]
    + [("cost", "<f4"), ("reach", "<f4")]
)
_NO_SCORES = np.zeros((0, 0), np.float32)


class Found(NamedTuple):
    arcs: IntArray
    """Of the word lattice. With new acoustics, they need only meet in time."""
    cost: float


def _word_arcs(lattice: Lattice, lm: NGramLm, penalty: float) -> np.ndarray:
    arcs = np.zeros(len(lattice.source), _WORD_ARC)
    arcs["lm_word"], extra = lm.arc_words(lattice)
    arcs["cost"] = extra + penalty * (lattice.word != 0)
    before = algebra.paths_of(lattice, costs := lattice.costs()).forward(sum=False)
    arcs["reach"] = before[lattice.source] + costs
    return arcs


def search_as_scored(
    explained: Explained, lm: NGramLm, weights: Weights, options: _core.StackOptions
) -> Found | None:
    """With the acoustic costs that the lattice has."""
    lattice = explained.lattice
    frames = word_arcs.node_frames(lattice)
    order = algebra.paths_of(lattice, lattice.costs()).order()
    order = order[np.argsort(frames[order], kind="stable")]
    arcs, number = _word_arcs(lattice, lm, weights.extra_penalty), np.argsort(order)
    arcs["source"], arcs["target"] = number[lattice.source], number[lattice.target]
    arcs["cost"] += lattice.costs() + (weights.old_weight - 1) * explained.lm_cost
    no_phones = np.zeros(0, np.int32)
    found = _core.stack_search(
        int_rows(arcs),
        no_phones,
        frames[order],
        lm.core,
        lm.ngram.order,
        None,
        _NO_SCORES,
        1.0,
        options,
    )
    return Found(*found) if found else None


class Realigner:
    """Scores a Sphinx graph's words again, with the triphones that their neighbours call for."""

    def __init__(self, graph: Graph) -> None:
        from leanbeam.graphs.sphinx.triphones import Triphones  # It loads OpenFst.

        assert graph.settings.model is not None
        triphones = Triphones(SphinxModel.find(graph.settings.model))
        hmms, bases = triphones.hmms, np.arange(len(triphones.base_phones), dtype=np.int32)
        context = np.where(np.isin(bases, triphones.fillers), triphones.silence, bases)
        tables = triphones.labels.ravel(), hmms.units, hmms.topology, hmms.transitions
        self._model = _core.Triphones(triphones.silence, context, *tables, triphones.num_units)
        self._phones = graph.hmms.position * len(bases) + graph.hmms.phone
        self._silence = Position.FILLER * len(bases) + triphones.silence
        self._penalty = graph.settings.word_penalty

    def search(
        self,
        lattice: Lattice,
        scores: FloatArray,
        lm: NGramLm,
        penalty: float,
        options: _core.StackOptions,
    ) -> Found | None:
        """Nodes at one frame become one: every cost is worked out anew, so any words may meet."""
        frames = word_arcs.node_frames(lattice)
        if frames[-1] != len(scores):
            raise MismatchError(
                f"the lattice has {frames[-1]} frames, but the speech {len(scores)}"
            )
        node_frame, number = np.unique(frames, return_inverse=True)
        new = word_arcs.reader_of(lattice).new_labels(lattice)
        phones = self._phones.take(lattice.alignment[new], mode="clip")
        edges = np.r_[0, np.cumsum(new)][np.r_[0, np.cumsum(lattice.duration)]]

        arcs = _word_arcs(lattice, lm, self._penalty + penalty)
        arcs["source"], arcs["target"] = number[lattice.source], number[lattice.target]
        arcs["first_phone"], arcs["end_phone"] = edges[:-1], edges[1:]
        usable = np.flatnonzero(lattice.duration > 0)
        pauses = usable[lattice.word[usable] == 0]
        silent = phones[edges[pauses]] == self._silence
        arcs["cost"][pauses] += np.where(silent, SILENCE_COST, NOISE_COST)
        # Of arcs that are the same but for their history, the best stands for all. The sum of
        # the squares of a word's phones tells its pronunciations apart.
        spelling = np.diff(np.r_[0, np.cumsum(phones.astype(np.int64) ** 2)][edges])
        times = arcs["source"].astype(np.int64) << 32 | arcs["target"]
        keys = np.array([lattice.word.astype(np.int64) << 32 | spelling, times])[:, usable]
        order = np.lexsort([arcs["reach"][usable], *keys])
        kept = usable[order][np.diff(keys[:, order], prepend=-1).any(axis=0)]

        graph = int_rows(arcs[kept]), phones.astype(np.int32), node_frame
        scale = lattice.acoustic_scale
        found = _core.stack_search(
            *graph, lm.core, lm.ngram.order, self._model, scores, scale, options
        )
        return Found(kept[found[0]], found[1]) if found else None
