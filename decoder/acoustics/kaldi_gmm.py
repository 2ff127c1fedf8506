"""Log-likelihoods of Kaldi's diagonal Gaussian mixtures."""

import math

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import MismatchError
from leanbeam.formats.kaldi.gmm import Mixtures

_BLOCK_FRAMES = 128


class GmmScorer:
    def __init__(self, mixtures: Mixtures) -> None:
        scaled_means, precisions = mixtures.means_over_variances, mixtures.inverse_variances
        self._dimension = scaled_means.shape[1]
        normaliser = np.log(precisions / (2 * math.pi)) - scaled_means**2 / precisions
        with np.errstate(divide="ignore"):
            constants = np.log(mixtures.weights) + normaliser.sum(axis=1) / 2
        # A Gaussian's log-likelihood is linear in (x, x², 1).
        columns = [scaled_means, -precisions / 2, constants.clip(min=-1e30)]
        self._coefficients = np.column_stack(columns).astype(np.float32)
        self._counts = mixtures.counts
        self._firsts = np.cumsum(mixtures.counts) - mixtures.counts

    def score(self, features: FloatArray) -> FloatArray:
        """Frames × pdfs."""
        if len(features) and features.shape[1] != self._dimension:
            raise MismatchError(
                f"{features.shape[1]} features in a frame, but the model takes {self._dimension}. "
                "Prepare them as for training: are deltas or a transform missing?"
            )
        scores = np.empty((len(features), len(self._counts)), np.float32)
        for first in range(0, len(features), _BLOCK_FRAMES):
            block = features[first : first + _BLOCK_FRAMES]
            terms = np.column_stack([block, block**2, np.ones(len(block))]).astype(np.float32)
            each = terms @ self._coefficients.T
            best = np.maximum.reduceat(each, self._firsts, axis=1)
            each -= np.repeat(best, self._counts, axis=1)
            # The floor keeps exp() out of denormal numbers, which are slow.
            np.exp(each.clip(min=-50, out=each), out=each)
            sums = np.add.reduceat(each, self._firsts, axis=1)
            scores[first : first + _BLOCK_FRAMES] = best + np.log(sums)
        return scores
