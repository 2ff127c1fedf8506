"""Warn of two mistakes with a chain model, which double its errors and show in no other way."""

import logging
from typing import Self

import numpy as np

from leanbeam.formats.arrays import BoolArray, IntArray
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.graphs.graph import Graph

_log = logging.getLogger(__name__)
_LOWEST_SCALE, _ONSETS, _MOST_REPEATS, _MOST_FRAMES = 0.4, 100, 0.3, 10_000


class ChainCheck:
    """A chain model has pdfs for the first frame of a phone alone. At the frame rate that it was
    trained for, such a pdf is seldom the best twice in a row; at the full rate, it mostly is."""

    def __init__(self, is_onset: BoolArray, acoustic_scale: float) -> None:
        """`is_onset` is empty for any other model."""
        self._is_onset, self._onsets, self._repeats, self._frames = is_onset, 0, 0, 0
        if len(is_onset) and acoustic_scale < _LOWEST_SCALE:
            _log.warning("a chain model needs an acoustic scale near 1, not %g", acoustic_scale)

    @classmethod
    def of_model(cls, model: TransitionModel, acoustic_scale: float) -> Self:
        every = model.transitions[1:]
        loops = every["pdf"][every["destination"] == every["hmm_state"]]
        return cls(_without(loops, model.num_pdfs * model.is_chain), acoustic_scale)

    @classmethod
    def of_graph(cls, graph: Graph, acoustic_scale: float) -> Self:
        """In a chain model's graph, most labels go on with a pdf that opens no phone."""
        hmms = graph.hmms
        loops = hmms.frame_labels[:, 1] > 0
        is_kaldis = not graph.ctc and not hmms.acoustic_transitions and loops.any()
        is_onset = _without(hmms.units[loops, 0], graph.settings.num_units * int(is_kaldis))
        is_chain = len(is_onset) and is_onset[hmms.entry_unit[1:]].mean() > 0.25
        return cls(is_onset if is_chain else is_onset[:0], acoustic_scale)

    def observe(self, scores: object) -> None:
        """It looks only at the first few seconds of speech."""
        if self._onsets >= _ONSETS or self._frames >= _MOST_FRAMES or not len(self._is_onset):
            return
        if not isinstance(scores, np.ndarray) or scores.shape[1:] != self._is_onset.shape:
            return
        best = scores[:_MOST_FRAMES].argmax(axis=1)
        starts = np.flatnonzero(np.diff(best, prepend=-1))
        lengths = np.diff(starts, append=len(best))[self._is_onset[best[starts]]]
        self._onsets, self._frames = self._onsets + len(lengths), self._frames + len(best)
        self._repeats += int(np.isin(lengths, (2, 3, 4)).sum())
        if self._onsets >= _ONSETS and self._repeats > _MOST_REPEATS * self._onsets:
            _log.warning(
                "these look like a chain model's scores at the full frame rate. "
                "Compute them with --frame-subsampling-factor=3."
            )


def _without(pdfs: IntArray, count: int) -> BoolArray:
    return ~np.isin(np.arange(count), pdfs)
