"""Operations on the rows of tables that are kept as one array for each column."""

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray, ranges


def matches(keys: IntArray, wanted: IntArray) -> tuple[IntArray, IntArray]:
    """Each pair of places in `wanted` and in the sorted `keys` that hold the same number."""
    return ranges(np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right"))


def pair(high: IntArray, low: IntArray) -> IntArray:
    """One number that sorts as the two do. Neither may be negative."""
    return high.astype(np.int64) << 32 | low


def unpair(keys: IntArray) -> tuple[IntArray, IntArray]:
    return keys >> 32, keys & 0xFFFFFFFF


def ranks(keys: IntArray) -> IntArray:
    """For each of the sorted `keys`, how many equal ones come before it."""
    places = np.arange(len(keys))
    return places - np.maximum.accumulate(np.where(np.diff(keys, prepend=-1), places, 0))


def cheapest(keys: IntArray, costs: FloatArray | IntArray, count: int = 1) -> IntArray:
    """The `count` rows of lowest cost for each key, in the order of the keys."""
    order = np.lexsort([costs, keys])
    return np.asarray(order[ranks(keys[order]) < count])


def code_points(text: str) -> IntArray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<i4")


def as_text(codes: IntArray) -> str:
    return codes.astype("<i4").tobytes().decode("utf-32-le", "surrogatepass")
