"""The Sphinx front end: denoised mel cepstra, less their mean, with two orders of differences."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leanbeam.decoder import _core
from leanbeam.formats.arrays import BoolArray, FloatArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.sphinx_model import FRONT_END_NUMBERS, front_end_number

CEPSTRA = 13
_ONLY_CHOICES = {
    "transform": ("dct",),
    "feat": ("1s_c_d_dd",),
    "svspec": ("0-12/13-25/26-38",),
    "agc": ("none",),
    "cmn": ("batch", "current"),
    "varnorm": ("no",),
    "model": ("ptm",),
    "remove_noise": ("yes", "no"),
}
_GAIN_NEIGHBOURS = 4
_ENERGY_FLOOR = 1e-4
_CONTEXT = 3
_BLOCK, LIVE_BLOCK = 128, 16
_LIVE_START = 12  # Blocks, or two seconds, for a first mean of live audio.
_LEAD = 48
"""Blocks, or about a minute, by which the cepstral mean runs ahead of the features."""


class FrontEnd:
    def __init__(self, settings: Mapping[str, str]) -> None:
        """From the settings in `feat.params`."""
        for name, value in {"transform": "legacy", **settings}.items():
            known = name in FRONT_END_NUMBERS or name == "cmninit"
            if not known and value not in _ONLY_CHOICES.get(name, ()):
                raise FileError(f"the front-end setting -{name} {value} is not supported")
        number = {name: front_end_number(name, settings) for name in FRONT_END_NUMBERS}
        if not number["lowerf"] < number["upperf"] <= number["samprate"] / 2:
            raise FileError("-lowerf and -upperf must rise, to at most half of -samprate")
        self.rate = int(number["samprate"])
        self._shift = round(self.rate / number["frate"])
        self._window = np.hamming(round(self.rate * number["wlen"]))
        self._fft_size = int(number["nfft"]) or 1 << (len(self._window) - 1).bit_length()
        self._emphasis = number["alpha"]
        self._denoise = settings.get("remove_noise") == "yes"
        bands = int(number["nfilt"])
        self._filters = self._mel_filters(number["lowerf"], number["upperf"], bands)
        near = np.abs(np.subtract.outer(range(bands), range(bands))) <= _GAIN_NEIGHBOURS
        self._smoothing = near / near.sum(axis=1, keepdims=True)
        self._cosines = _liftered_dct(bands, int(number["lifter"]))

    def cepstra(self, samples: Iterable[FloatArray]) -> Iterator[FloatArray]:
        noise = _core.NoiseTracker()
        for frames in self._frames(samples):
            spectrum = np.fft.rfft(frames * self._window, self._fft_size)
            energies = _apply(self._filters, spectrum.real**2 + spectrum.imag**2)
            if self._denoise:
                gains = np.empty_like(energies)
                noise.track(energies, gains)
                energies *= _apply(self._smoothing, gains)
            yield _apply(self._cosines, np.log(energies + _ENERGY_FLOOR)).astype(np.float32)

    def _frames(self, samples: Iterable[FloatArray]) -> Iterator[FloatArray]:
        """Pre-emphasised frames on the scale of 16-bit samples. Zeros fill the last one."""
        size, pending, previous = len(self._window), np.zeros(0), 0.0
        for block in samples:
            scaled = np.r_[previous, block * 32768.0]
            pending = np.r_[pending, scaled[1:] - self._emphasis * scaled[:-1]]
            previous = scaled[-1]
            if len(pending) >= size:
                frames = sliding_window_view(pending, size)[:: self._shift]
                yield from (frames[i : i + _BLOCK] for i in range(0, len(frames), _BLOCK))
                pending = pending[len(frames) * self._shift :]
        if len(pending):
            yield np.pad(pending, (0, size - len(pending)))[None]

    def _mel_filters(self, lowest: float, highest: float, bands: int) -> FloatArray:
        """Triangles of unit area, whose corners are moved to the nearest bins."""
        step = self.rate / self._fft_size
        mels = np.linspace(np.log1p(lowest / 700), np.log1p(highest / 700), bands + 2)
        corners = np.floor(700 * np.expm1(mels) / step + 0.5)[:, None] * step
        left, centre, right = corners[:-2], corners[1:-1], corners[2:]
        hertz = np.arange(self._fft_size // 2 + 1) * step
        height = np.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre))
        return np.asarray(height.clip(min=0) * 2 / (right - left))


def _liftered_dct(bands: int, lifter: int) -> FloatArray:
    index = np.arange(CEPSTRA)[:, None]
    cosines = np.cos(np.pi / bands * index * (np.arange(bands) + 0.5)) * np.sqrt(2 / bands)
    cosines[0] /= np.sqrt(2)
    return np.asarray(cosines * (1 + lifter // 2 * np.sin(np.pi * index / max(lifter, 1))))


def _apply(matrix: FloatArray, rows: FloatArray) -> FloatArray:
    """rows @ matrix.T, without BLAS: its threads would take the cores of other jobs."""
    return np.ascontiguousarray(np.einsum("fi,oi->fo", rows, matrix))


def _has_sound(cepstra: FloatArray) -> BoolArray:
    """False for digital silence, which is like nothing that the model was trained on."""
    return np.asarray(cepstra[:, 0] >= 0)


def _even_blocks(parts: Iterable[FloatArray], size: int) -> Iterator[FloatArray]:
    pending = np.zeros((0, CEPSTRA), np.float32)
    for part in parts:
        pending = np.concatenate([pending, part])
        while len(pending) >= size:
            yield pending[:size]
            pending = pending[size:]
    if len(pending):
        yield pending


def feature_blocks(
    cepstra: Iterable[FloatArray], live: bool
) -> Iterator[tuple[FloatArray, BoolArray]]:
    """The features, and which frames are digital silence.

    The mean is that of the whole recording, or in a long one of the minutes around the block.
    In `live` audio it is that of the minutes before.
    """
    held: deque[FloatArray] = deque()
    total, weight, before = np.zeros(CEPSTRA), 0.0, None

    def oldest() -> tuple[FloatArray, BoolArray]:
        nonlocal before
        block = held.popleft()
        around = np.concatenate(
            [block[[0] * _CONTEXT] if before is None else before, block, *list(held)[:1]]
        )
        before = block[-_CONTEXT:]
        static = around.take(np.arange(len(block) + 2 * _CONTEXT), axis=0, mode="clip")
        static = static - total / max(weight, 1)
        delta = static[4:] - static[:-4]
        features = np.hstack([static[3:-3], delta[1:-1], delta[2:] - delta[:-2]])
        return features.astype(np.float32), ~_has_sound(block)

    for block in _even_blocks(cepstra, LIVE_BLOCK if live else _BLOCK):
        sounding = block[_has_sound(block)]
        kept = min(1, 2 * _LEAD * _BLOCK / max(weight, 1))
        total = kept * total + sounding.sum(axis=0, dtype=np.float64)
        weight = kept * weight + len(sounding)
        held.append(block)
        while len(held) > (_LEAD if not live else _LIVE_START if before is None else 1):
            yield oldest()
    while held:
        yield oldest()
