"""From the bytes that a program hands over to the samples that a model takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import OptionError

_BLOCK_BYTES = 1 << 16
_FULL_SCALE = np.float32(32768)


class Samples:
    """16-bit little-endian mono at `rate` Hz, cut anywhere, even inside a sample."""

    def __init__(self, rate: float, model_rate: int) -> None:
        self._rate, self._bytes, self._half = rate, 0, b""
        self._resampler: Any = None
        if rate != model_rate:
            import soxr

            self._resampler = soxr.ResampleStream(rate, model_rate, 1)

    @property
    def seconds(self) -> float:
        return self._bytes // 2 / self._rate

    def accept(self, data: Any) -> Iterator[FloatArray]:
        """In blocks, so that a whole recording in one call needs no matrix of all its scores."""
        raw = _as_bytes(data)
        for first in range(0, len(raw), _BLOCK_BYTES):
            self._bytes += len(new := raw[first : first + _BLOCK_BYTES])
            block = self._half + new
            self._half = block[len(block) // 2 * 2 :]
            samples = np.frombuffer(block, "<i2", len(block) // 2) / _FULL_SCALE
            yield self._resampler.resample_chunk(samples) if self._resampler else samples

    def finish(self) -> FloatArray:
        nothing = np.zeros(0, np.float32)
        return self._resampler.resample_chunk(nothing, last=True) if self._resampler else nothing


def _as_bytes(data: Any) -> bytes:
    try:
        view = memoryview(data)
    except TypeError:
        raise OptionError(f"audio must be bytes, got {type(data).__name__}") from None
    is_mono = view.ndim and view.nbytes == len(view) * view.itemsize
    if view.format.lstrip("<=@") not in ("B", "b", "c", "h") or not is_mono:
        raise OptionError(
            "audio must be 16-bit mono samples. Convert it to int16, and one channel."
        )
    return data if isinstance(data, bytes) else view.tobytes()
