"""The figures that compare a setting with the plain beam's curve of errors against effort."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

Curve = Sequence[tuple[float, float]]
"""(effort, error) for each setting, where effort is search time or active hypotheses."""


def effort_at(curve: Curve, error: float) -> float | None:
    """The least effort at which the curve gets down to `error`, interpolated in log effort.

    None if that lies outside what was measured.
    """
    points = sorted(curve)
    if points[0][1] <= error:
        return points[0][0] if points[0][1] == error else None
    for (cheap, worse), (dear, better) in pairwise(points):
        if better <= error:
            return float(cheap * (dear / cheap) ** ((worse - error) / (worse - better)))
    return None


def error_at(curve: Curve, effort: float) -> float | None:
    """The curve's error at `effort`, interpolated in log effort. None outside what was measured."""
    efforts, errors = zip(*sorted(curve), strict=True)
    if not efforts[0] <= effort <= efforts[-1]:
        return None
    return float(np.interp(math.log(effort), np.log(efforts), errors))


def speed_up(plain: Curve, effort: float, error: float) -> float | None:
    """The plain beam's effort over ours, at our error."""
    needed = effort_at(plain, error)
    return needed / effort if needed and effort else None


def search_error_reduction(
    plain: Curve, widest: float, effort: float, error: float
) -> float | None:
    """(plain − ours) / (plain − widest), with the plain beam taken at the same effort."""
    baseline = error_at(plain, effort)
    return (baseline - error) / (baseline - widest) if baseline and baseline > widest else None
