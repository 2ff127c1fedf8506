"""The settings of the first pass that are tried on each lattice."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from leanbeam.decoder.lattice import algebra, paths
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import SearchError, core_errors
from leanbeam.graphs.graph import Graph
from leanbeam.training.evaluation.sweep import word_errors

LATTICE_BEAM = 8.0
_SCALE_FACTORS = 2 ** np.linspace(-1.25, 1.25, 11)
_PENALTY_STEPS = np.linspace(-3, 3, 9)
_BONUS_STEPS = np.linspace(-2, 2, 5)


class Grid:
    """Acoustic scales × word penalties × token bonuses, with the graph's own in the middle."""

    def __init__(self, graph: Graph) -> None:
        self._settings, self._ctc = graph.settings, graph.ctc
        self._scales = graph.settings.acoustic_scale * _SCALE_FACTORS
        self._bonus_steps = _BONUS_STEPS if graph.ctc and graph.ngram else np.zeros(1)

    def errors(self, lattice: Lattice, said: Sequence[str]) -> IntArray:
        if not self._ctc:  # There it would keep one spelling of the words that are spelt out.
            lattice = lattice.determinize(LATTICE_BEAM)
        bonus, has_word, known = self._bonus_of(lattice), lattice.word != 0, dict[bytes, int]()
        counts, no_words = list[int](), np.zeros_like(lattice.word)
        # Paths go by their words and tokens, because alignments of the same ones often tie.
        tokens = paths.first_labels(lattice) * (bonus != 0) if self._ctc else no_words
        names = lattice.word + (tokens.astype(np.int64) << 32)

        @cache
        def best_path(row: int, column: int, layer: int) -> int:
            costs = lattice.graph_cost + self._scales[row] * lattice.acoustic_cost
            costs += _PENALTY_STEPS[column] * has_word + self._bonus_steps[layer] * bonus
            with core_errors(SearchError):
                ((arcs, end),) = algebra.paths_of(lattice, costs).nbest(no_words, 1)
            name = (said_on := names[arcs])[said_on != 0].tobytes()
            if (number := known.setdefault(name, len(known))) == len(counts):
                counts.append(word_errors(said, paths.hypothesis(lattice, arcs, end).words))
            return number

        winners = np.zeros((len(self._scales), len(_PENALTY_STEPS), len(self._bonus_steps)), int)
        _fill(winners, [(0, size - 1) for size in winners.shape], best_path)
        return np.asarray(np.array(counts)[winners])

    def weighed(self, lattice: Lattice, at: tuple[int, ...]) -> Lattice:
        row, column, layer = at
        bonus = np.float32(self._bonus_steps[layer]) * self._bonus_of(lattice)
        lattice = replace(lattice, graph_cost=lattice.graph_cost + bonus)
        return replace(
            lattice.add_penalty(_PENALTY_STEPS[column]), acoustic_scale=self._scales[row]
        )

    def options(self, at: tuple[int, ...]) -> dict[str, float]:
        (row, column, layer), settings = at, self._settings
        options = {
            "acoustic_scale": float(f"{self._scales[row]:.3g}"),
            "word_penalty": round(settings.word_penalty + float(_PENALTY_STEPS[column]), 3),
            # A larger scale spreads the costs, so the same beam would hold less.
            "beam": round(settings.beam * max(float(_SCALE_FACTORS[row]), 1), 2),
        }
        if len(self._bonus_steps) > 1:
            options["token_bonus"] = round(
                settings.token_bonus + float(self._bonus_steps[layer]), 3
            )
        return options

    def _bonus_of(self, lattice: Lattice) -> FloatArray:
        """What each arc costs for a nat of bonus. In a CTC lattice, an arc is one token."""
        if not self._ctc:
            return np.zeros(len(lattice.word), np.float32)
        labels = paths.first_labels(lattice)
        return np.asarray(self._ctc.token_costs(1)[self._ctc.token_of(labels)] * (labels > 0))


def _fill(winners: IntArray, box: list[tuple[int, int]], best_path: Callable[..., int]) -> None:
    """Costs are linear in the settings, so a path that wins at a box's corners wins within it."""
    corners = {corner: best_path(*corner) for corner in product(*box)}
    axis = max(range(len(box)), key=lambda axis: box[axis][1] - box[axis][0])
    low, high = box[axis]
    if len(found := set(corners.values())) == 1:
        winners[tuple(slice(first, last + 1) for first, last in box)] = found.pop()
    elif high - low < 2:
        for corner, path in corners.items():
            winners[corner] = path
    else:
        for half in ((low, (low + high) // 2), ((low + high) // 2, high)):
            _fill(winners, [*box[:axis], half, *box[axis + 1 :]], best_path)
