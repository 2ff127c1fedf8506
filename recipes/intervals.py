"""Bootstrap intervals over utterances."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

RESAMPLES = 1000


def resamples(lengths: Sequence[int]) -> NDArray[np.float64]:
    """Resamples × utterances: weights that turn each utterance's errors into an error rate."""
    even = np.full(len(lengths), 1 / len(lengths))
    counts = np.random.default_rng(0).multinomial(len(lengths), even, RESAMPLES)
    return counts / (counts @ lengths)[:, None]


def difference(errors: Sequence[int], others: Sequence[int], lengths: Sequence[int]) -> str:
    """The first error rate less the second, in points, with its 95% interval."""
    gaps = np.subtract(errors, others)
    low, high = 100 * np.percentile(resamples(lengths) @ gaps, [2.5, 97.5])
    return f"{100 * gaps.sum() / sum(lengths):+z.2f} ({low:+z.2f} to {high:+z.2f})"
