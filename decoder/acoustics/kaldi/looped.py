"""Scores as Kaldi's online decoders compute them, for a recording that they hear piece by piece.

A chunk of frames is scored once its right context has been heard, with the i-vector of all that has
been heard by then. Everything else is causal, so it is computed beforehand.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leanbeam.decoder.acoustics.kaldi.cmvn import CmvnStream, OnlineCmvn, cmvn_stats
from leanbeam.decoder.acoustics.kaldi.features import FeatureStream
from leanbeam.decoder.acoustics.kaldi.inputs import Adaptation
from leanbeam.decoder.acoustics.kaldi.ivectors import IvectorExtractor, IvectorFrames, IvectorSums
from leanbeam.decoder.acoustics.kaldi.nnet3.network import with_ivector
from leanbeam.decoder.acoustics.kaldi.scorer import Nnet3Scorer
from leanbeam.formats.arrays import BoolArray, FloatArray, IntArray

_REWEIGHED_FRAMES = 100


@dataclass
class SilenceWeighting:
    """Frames that the best path so far takes for silence count for less in the i-vector."""

    is_silence: BoolArray
    """For each transition id."""
    weight: float
    longest_state: float
    """If positive, frames in one state for this long are silence too."""

    def weights(self, earlier: FloatArray, alignment: IntArray, frames: int) -> FloatArray:
        """For each of `frames`. Those that are not decoded yet count as the last that is."""
        first = max(len(earlier) - _REWEIGHED_FRAMES, 0)
        ids = alignment[first:frames]
        silent = self.is_silence[ids]
        if self.longest_state > 0 and len(ids):
            run = np.cumsum(np.diff(ids, prepend=ids[0]) != 0)
            silent = silent | (np.bincount(run)[run] >= int(self.longest_state))
        known = np.r_[earlier[:first], np.where(silent, self.weight, 1)]
        rest = np.full(frames - len(known), known[-1] if len(known) else self.weight)
        return np.concatenate([known, rest])


class _Ivectors:
    def __init__(self, extractor: IvectorExtractor, features: FloatArray, of: Adaptation) -> None:
        self._frames = IvectorFrames(extractor, of.ivectors).accept(features, last=True)
        self._counted = np.zeros(len(features), np.float32)
        self.sums, self.lag = IvectorSums(extractor, of.ivectors), extractor.lda.right_context

    def of(self, weights: FloatArray) -> FloatArray:
        """Of the first frames, one for each weight."""
        changed = np.flatnonzero(weights != self._counted[: len(weights)])
        change = weights[changed] - self._counted[changed]
        self._counted[changed] = weights[changed]
        return self.sums.add(self._frames[0][changed], self._frames[1][changed], change)


class LoopedUtterance:
    def __init__(
        self, scorer: Nnet3Scorer, samples: FloatArray, chunk: int, adaptation: Adaptation
    ) -> None:
        self._network, self._samples, self._earlier = scorer.network, len(samples), adaptation
        self._chunk = chunk + -chunk % scorer.network.subsampling
        stream = FeatureStream(scorer.front_end)
        self._first_sample, self._shift = stream.samples_for(1), scorer.front_end.shift
        self._features = self._normalized = stream.accept(samples, last=True)
        if isinstance(scorer.cmvn, OnlineCmvn):
            self._normalized = CmvnStream(scorer.cmvn, adaptation.cmvn_stats).accept(self._features)
        extractor = scorer.extractor
        self._ivectors = _Ivectors(extractor, self._features, adaptation) if extractor else None
        self._weights: FloatArray = np.zeros(0)
        self._heard = 0
        self.alignment: IntArray = np.zeros(0, np.int32)
        """The best path so far, which the caller keeps up to date for a silence weighting."""

    def scores(self, piece: int, weighting: SilenceWeighting | None) -> Iterator[FloatArray]:
        """What can be scored after each `piece` of samples."""
        network, chunk, frames = self._network, self._chunk, len(self._features)
        stream, fed, scored, ivector = network.take_stream(), -network.left_context, 0, None
        for samples in range(piece, self._samples + piece, piece) if frames else ():
            last, ready = samples >= self._samples, frames + -frames % chunk
            self._heard = max((samples - self._first_sample) // self._shift + 1, 0)
            if last:
                self._heard = frames
            else:
                ready = max(self._heard - network.right_context, 0) // chunk * chunk
            if weighting:
                outputs = -(-self._heard // network.subsampling)
                self._weights = weighting.weights(self._weights, self.alignment, outputs)
            if ready == scored:
                yield np.zeros((0, network.output_width), np.float32)
                continue
            times = np.arange(fed, ready + network.right_context)
            # An i-vector lasts for a whole chunk, and the last chunk's context has begun one.
            kept = -fed % chunk if scored else 0
            rows, older = self._normalized.take(times, axis=0, mode="clip"), ivector
            ivector = self._ivector(bool(weighting), last)
            parts = [with_ivector(rows[:kept], older)] if kept else []
            scores = stream.accept(np.concatenate([*parts, with_ivector(rows[kept:], ivector)]))
            yield scores[: -(-(frames - scored) // network.subsampling)]
            fed, scored = ready + network.right_context, ready
        network.give_back(stream)

    def _ivector(self, weighted: bool, last: bool) -> FloatArray | None:
        if not self._ivectors:
            return None
        frames = max(self._heard - self._ivectors.lag * (not last), 0)
        each = self._weights.repeat(self._network.subsampling) if weighted else np.ones(frames)
        return self._ivectors.of(each[:frames].astype(np.float32))

    @property
    def adaptation(self) -> Adaptation:
        """From what was heard, which an endpoint may have cut short."""
        stats, earlier = cmvn_stats(self._features[: self._heard]), self._earlier
        state = None
        if self._ivectors:
            before = earlier.ivectors.cmvn_stats if earlier.ivectors else 0
            state = self._ivectors.sums.state(stats + before)
        return Adaptation(stats + (0 if earlier.cmvn_stats is None else earlier.cmvn_stats), state)
