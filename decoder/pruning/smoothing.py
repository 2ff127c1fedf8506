"""Smoothing of scores over time and across contexts (Ravishankar 1997, section 4)."""

import numpy as np

from leanbeam.decoder.pruning.config import Config
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import OptionError
from leanbeam.graphs.graph import Graph


class Smoother:
    """Interpolates log-likelihoods, a block of an utterance at a time."""

    def __init__(self, graph: Graph, config: Config) -> None:
        self._time, self._context = config.time_smoothing, config.context_smoothing
        self._independent = _independent_units(graph) if self._context else None
        self._last: FloatArray | None = None

    def begin(self) -> None:
        self._last = None

    def __call__(self, scores: FloatArray) -> FloatArray:
        if self._context and self._independent is not None:
            independent = scores.take(self._independent, axis=1)
            scores = (1 - self._context) * scores + self._context * independent
        if self._time:
            before = np.concatenate([scores[:1] if self._last is None else self._last, scores[:-1]])
            self._last = scores[-1:].copy()
            scores = (1 - self._time) * scores + self._time * before
        return scores


def _independent_units(graph: Graph) -> IntArray:
    """For each unit, that of the same state of its phone with no context."""
    hmms = graph.hmms
    if not hmms.phone_units.size:
        raise OptionError(
            f"context_smoothing needs context-independent units, which only Sphinx models have, "
            f"and not {graph.name}"
        )
    units = np.arange(graph.settings.num_units)
    units[hmms.units[1:]] = hmms.phone_units.T[hmms.phone[1:]]
    return units
