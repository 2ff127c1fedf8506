"""Online i-vectors, as Kaldi's OnlineIvectorFeature estimates them.

An i-vector x is the most probable one under a normal prior: it solves (Q + w I) x = b + w μ, where
Q and b are sums over the frames, μ is the prior's mean, and w its weight.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.kaldi.cmvn import (
    CmvnOptions,
    CmvnStream,
    OnlineCmvn,
    read_global_stats,
)
from leanbeam.decoder.acoustics.kaldi.nnet3.layers import Layers
from leanbeam.decoder.acoustics.kaldi.nnet3.network import Network, NetworkStream
from leanbeam.decoder.acoustics.kaldi.nnet3.signals import appended
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError, MismatchError, located
from leanbeam.formats.kaldi.ivectors import (
    IvectorFiles,
    check_same,
    read_extractor,
    read_model_matrix,
    read_ubm,
)

_ITERATIONS = 15


@dataclass(frozen=True)
class IvectorOptions:
    num_gselect: int = 5
    min_post: float = 0.025
    posterior_scale: float = 0.1
    max_count: float = 0.0
    """Past this count, in frames times the posterior scale, the prior gains weight in step."""
    max_remembered_frames: float = 1000.0
    """What one utterance hands to the next counts as no more than this."""
    online_cmvn_iextractor: bool = False

    def __post_init__(self) -> None:
        counts = self.max_count, self.max_remembered_frames, self.num_gselect - 1
        shares = 0 <= self.min_post < 0.5 and 0 < self.posterior_scale <= 1
        if not (shares and 0 <= min(counts) <= max(counts) < 1e12):
            raise FileError("an option of the i-vectors is out of range")


class IvectorState(NamedTuple):
    """What a speaker's earlier utterances have shown."""

    cmvn_stats: FloatArray
    linear: FloatArray
    quadratic: FloatArray
    total: float


class IvectorExtractor:
    def __init__(self, files: IvectorFiles, features: tuple[object, int]) -> None:
        """`features` are the file that says how many there are in a frame, and that number."""
        self.options = options = files.options.fill(IvectorOptions())
        stats = read_global_stats(files.global_cmvn, features)
        self.cmvn = OnlineCmvn(CmvnOptions.of(files.cmvn_options), stats)
        self.lda = _spliced_lda(files, features[1])
        (weights, bias), extractor = read_ubm(files.ubm), read_extractor(files.extractor)
        gaussians, width, self.dimension = extractor.projections.shape
        check_same("features", (files.lda, self.lda.output_width), (files.extractor, width))
        check_same("features", (files.ubm, weights.shape[1] // 2), (files.extractor, width))
        check_same("Gaussians", (files.ubm, len(bias)), (files.extractor, gaussians))
        self.prior_mean: FloatArray = np.eye(1, self.dimension)[0] * extractor.prior_offset
        self.core = _core.IvectorExtractor(
            _core.Affine(weights, bias),
            extractor.projections,
            extractor.quadratics,
            options.num_gselect,
            options.min_post,
            options.posterior_scale,
        )


def _spliced_lda(files: IvectorFiles, width: int) -> Network:
    splice, matrix = files.splice_options, read_model_matrix(files.lda)
    splice.allow_only(("left_context", "right_context"))
    left, right = splice.get("left_context", 4), splice.get("right_context", 4)
    spliced = width * (left + 1 + right)
    if not 0 <= min(left, right) <= max(left, right) < 100 or matrix.shape[1] - spliced not in (
        0,
        1,
    ):
        raise MismatchError(
            f"{files.lda} takes {matrix.shape[1]} numbers, but {splice.place} joins {spliced}. "
            "One of them is from another model."
        )
    layers = Layers(width)
    frames = appended([layers.input.offset(offset) for offset in range(-left, right + 1)])
    output = layers.affine(frames, matrix[:, :spliced], matrix[:, spliced:].sum(axis=1))
    with located(files.lda):
        return Network(layers.leading_to(output))


class IvectorFrames:
    """Features as the extractor takes them: spliced, and through its LDA."""

    def __init__(self, extractor: IvectorExtractor, state: IvectorState | None) -> None:
        self.cmvn = CmvnStream(extractor.cmvn, state.cmvn_stats if state else None)
        self._normalized = NetworkStream(extractor.lda)
        sums_normalized = extractor.options.online_cmvn_iextractor
        self._plain = None if sums_normalized else NetworkStream(extractor.lda)

    def accept(self, features: FloatArray, *, last: bool) -> tuple[FloatArray, FloatArray]:
        """Those that select the Gaussians, and those that are summed. A few wait for context."""
        selecting = self._normalized.accept(self.cmvn.accept(features), last=last)
        return selecting, self._plain.accept(features, last=last) if self._plain else selecting


class IvectorSums:
    def __init__(self, extractor: IvectorExtractor, state: IvectorState | None) -> None:
        self._extractor, size = extractor, extractor.dimension
        self._linear = state.linear.copy() if state else np.zeros(size)
        self._quadratic = state.quadratic.copy() if state else np.zeros(size * (size + 1) // 2)
        self._total = state.total if state else 0.0
        self._solution: FloatArray = extractor.prior_mean.copy()

    def add(
        self, selecting: FloatArray, summed: FloatArray, weights: FloatArray | None = None
    ) -> FloatArray:
        """The i-vector of all frames so far."""
        extractor, options = self._extractor, self._extractor.options
        weights = np.ones(len(summed), np.float32) if weights is None else weights
        sums = self._linear, self._quadratic
        self._total += extractor.core.accumulate(selecting, summed, weights, *sums)
        weight = max(self._total / options.max_count, 1) if options.max_count else 1
        linear = self._linear + weight * extractor.prior_mean
        extractor.core.solve(self._quadratic, weight, linear, _ITERATIONS, self._solution)
        return self._solution - extractor.prior_mean

    def forget(self, frames: float) -> None:
        """Scale the sums down, so that they count as at most this many frames."""
        if self._total > (most := frames * self._extractor.options.posterior_scale):
            self._linear *= most / self._total
            self._quadratic *= most / self._total
            self._total = most

    def state(self, cmvn_stats: FloatArray) -> IvectorState:
        options = self._extractor.options
        frames = options.max_remembered_frames
        scale = min(1, frames * options.posterior_scale / max(self._total, 1e-9))
        sums = self._linear * scale, self._quadratic * scale, self._total * scale
        return IvectorState(cmvn_stats * min(1, frames / max(cmvn_stats[0, -1], 1)), *sums)


class IvectorStream:
    def __init__(self, extractor: IvectorExtractor, state: IvectorState | None = None) -> None:
        self._frames, self.sums = IvectorFrames(extractor, state), IvectorSums(extractor, state)

    def accept(self, features: FloatArray, *, last: bool = False) -> FloatArray:
        """The i-vector of all frames so far, but for the few whose right context is missing."""
        return self.sums.add(*self._frames.accept(features, last=last))

    def state(self) -> IvectorState:
        return self.sums.state(self._frames.cmvn.speaker_stats)
