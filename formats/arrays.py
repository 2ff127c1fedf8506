"""The types of arrays, and the indexing of tables that are stored as ranges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def ranges(first: IntArray, end: IntArray) -> tuple[IntArray, IntArray]:
    """For each item of these ranges: which of them it belongs to, and its position."""
    counts = end - first
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, np.arange(len(owner)) + (end - np.cumsum(counts))[owner]
