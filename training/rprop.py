"""RPROP: each weight has its own step, and only the sign of its gradient counts."""

from collections.abc import Callable

import numpy as np

from leanbeam.formats.arrays import FloatArray

_FIRST_STEP, _LARGEST_STEP = 0.1, 0.5
_FASTER, _SLOWER = 1.2, 0.5


def rprop(
    gradient: Callable[[FloatArray], FloatArray], start: FloatArray, epochs: int
) -> FloatArray:
    """Minimise. A weight whose gradient has changed sign rests for an epoch (iRPROP−).

    That suits pruning weights, whose gradients differ by the frequency of their arcs.
    """
    weights = start.copy()
    steps, last = np.full_like(weights, _FIRST_STEP), np.zeros_like(weights)
    for _ in range(epochs):
        signs = np.sign(gradient(weights))
        trend = signs * last
        steps *= 1 + (_FASTER - 1) * (trend > 0) + (_SLOWER - 1) * (trend < 0)
        np.minimum(steps, _LARGEST_STEP, out=steps)
        last = signs * (trend >= 0)
        weights -= last * steps
    return weights
