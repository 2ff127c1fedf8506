"""The two steps between Kaldi's stored features and a GMM system."""

from collections.abc import Sequence

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import MismatchError, OptionError


def apply_cmvn(
    features: FloatArray,
    stats: FloatArray,
    *,
    variances: bool = False,
    reverse: bool = False,
    skipped: Sequence[int] = (),
) -> FloatArray:
    """`stats` has the sums with the count after them, and below those the sums of squares."""
    if not len(features):
        return features.astype(np.float32)
    dimension = features.shape[1]
    if stats.shape not in ((2, dimension + 1), (1 + variances, dimension + 1)):
        raise MismatchError(f"statistics of shape {stats.shape} do not fit {dimension} features")
    if not (count := stats[0, -1]) >= 1:
        raise MismatchError(f"the statistics count {count} frames, which is too few")
    if not all(0 <= column < dimension for column in skipped):
        raise OptionError(f"a skipped dimension is not among the {dimension}")
    mean, deviation = stats[0, :-1] / count, np.ones(dimension)
    if variances:
        deviation = np.sqrt((stats[1, :-1] / count - mean**2).clip(min=1e-20))
    mean[list(skipped)], deviation[list(skipped)] = 0, 1
    result = features * deviation + mean if reverse else (features - mean) / deviation
    return np.asarray(result, np.float32)


def add_deltas(features: FloatArray, order: int = 2, window: int = 2) -> FloatArray:
    """Each order is the regression slope of the one before, over `window` frames on either side.

    The filters are combined first, so that only the features themselves are padded at the ends.
    """
    if not (0 <= order < 1000 and 0 < window < 1000):
        raise OptionError(f"bad delta order {order} or window {window}")
    slope = np.arange(-window, window + 1.0)
    taps, frames, parts = np.ones(1), np.arange(len(features)), []
    for _ in range(order + 1):
        shifts = enumerate(taps, -(len(taps) // 2))
        parts.append(sum(tap * features.take(frames + k, axis=0, mode="clip") for k, tap in shifts))
        taps = np.convolve(taps, slope / (slope**2).sum())
    return np.hstack(parts).astype(np.float32)
