"""Log-likelihoods of Kaldi's diagonal Gaussian mixtures."""

import math
from collections.abc import Iterator

import numpy as np

from leanbeam.decoder import _core
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.errors import FileError, MismatchError, SearchError, core_errors
from leanbeam.formats.kaldi.gmm import Mixtures

_LANES = 8
_LARGEST_FEATURE = 1e12
_ROUNDING = 0.01


class GmmScorer:
    frame_shift = 0.01

    def __init__(self, mixtures: Mixtures) -> None:
        scaled_means, precisions = mixtures.means_over_variances, mixtures.inverse_variances
        self.num_units = len(mixtures.counts)
        self._dimension = scaled_means.shape[1]
        with np.errstate(divide="ignore"):
            peaks = np.log(mixtures.weights) + np.log(precisions / (2 * math.pi)).sum(axis=1) / 2
        peaks = peaks.clip(min=-1e30)
        constants = peaks - (scaled_means**2 / precisions).sum(axis=1) / 2
        first = np.r_[0, np.cumsum(mixtures.counts)].astype(np.int32)
        with core_errors(FileError):
            self._mixtures = _core.DiagonalMixtures(
                _padded([scaled_means, -precisions / 2, constants]),
                first,
                (np.logaddexp.reduceat(peaks, first[:-1]) + _ROUNDING).astype(np.float32),
            )

    def score(self, audio: Audio) -> Iterator[FloatArray]:
        raise MismatchError("a Kaldi GMM takes a matrix of features, and this is audio")

    def score_features(self, features: FloatArray) -> FloatArray:
        """Frames × pdfs."""
        return self.on_demand(features).matrix()

    def on_demand(self, features: FloatArray) -> _core.OnDemand:
        if not len(features):
            features = np.zeros((0, self._dimension))
        if features.shape[1] != self._dimension:
            raise MismatchError(
                f"{features.shape[1]} features in a frame, but the model takes {self._dimension}. "
                "Prepare them as for training: are deltas or a transform missing?"
            )
        if not (usable := (np.abs(features) < _LARGEST_FEATURE).all(axis=1)).all():
            raise SearchError(f"frame {usable.argmin()} has a feature that is NaN or infinite")
        return self._mixtures.frames(_padded([features, features**2, np.ones(len(features))]))


def _padded(columns: list[FloatArray]) -> FloatArray:
    matrix = np.column_stack(columns).astype(np.float32)
    return np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % _LANES)))
