"""Run a network that hears a whole utterance at once on a recording of any length."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import SPEECH_IN_DIGITAL_SILENCE, Audio
from leanbeam.formats.errors import FileError

WINDOW_SECONDS = 30.0
"""The most that the network sees at once, as the cost of attention grows with its square."""
CONTEXT_SECONDS = 0.4
"""At a cut, the frames this near to a window's edge are taken from its neighbour instead."""
_PROBE_SAMPLES = 10240
"""A whole number of frames, at any usual rate of them."""
_FEWEST_FRAMES = 4
"""Less holds no word, and is too short for the convolutions."""


@dataclass(frozen=True)
class Windows:
    network: Callable[[FloatArray], FloatArray]
    """From samples to frames."""
    rate: int
    frame_samples: int
    width: int

    @classmethod
    def measured(cls, network: Callable[[FloatArray], FloatArray], rate: int) -> "Windows":
        """Few models say how long their frames are, but every one shows it."""
        noise = np.random.default_rng(0).normal(0, 0.1, 2 * _PROBE_SAMPLES).astype(np.float32)
        short, long = network(noise[:_PROBE_SAMPLES]), network(noise)
        if long.ndim != 2 or len(long) <= len(short):
            raise FileError("its output is not a row for each frame of the audio")
        return cls(network, rate, round(_PROBE_SAMPLES / (len(long) - len(short))), long.shape[1])

    @property
    def frame_shift(self) -> float:
        return self.frame_samples / self.rate

    def frames(self, audio: Audio, blank: int | None = None) -> Iterator[FloatArray]:
        """`blank` is that of a CTC model. Windows start on frames, so times do not drift."""
        step = self.frame_samples
        window, context = (round(s / self.frame_shift) for s in (WINDOW_SECONDS, CONTEXT_SECONDS))
        samples, given = np.zeros(0, np.float32), 0
        for block in audio.blocks(self.rate):
            samples = np.concatenate([samples, block])
            while len(samples) > window * step:
                cut = _pause(samples, step, max(window // 6, 2 * context), window // 2, context)
                yield self._window(samples[: (cut + context) * step], blank)[given:cut]
                samples, given = samples[(cut - context) * step :], context
        if len(samples) >= _FEWEST_FRAMES * step and (blank is not None or np.ptp(samples) > 0):
            yield self._window(samples, blank)[given:]

    def _window(self, samples: FloatArray, blank: int | None) -> FloatArray:
        frames = self.network(samples)
        if blank is not None and np.ptp(samples) == 0:
            frames = np.full_like(frames, SPEECH_IN_DIGITAL_SILENCE)
            frames[:, blank] = 0
        return frames


def _pause(samples: FloatArray, step: int, first: int, last: int, around: int) -> int:
    """The frame in this range with the least energy around it. Networks are trained on single
    sentences, and normalise what they hear, so they do best on pieces that are like those."""
    heard = samples[(first - around) * step : (last + around) * step].reshape(-1, step)
    return first + int(np.convolve(heard.var(axis=1), np.hanning(2 * around + 1), "valid").argmin())


def log_softmax(logits: FloatArray) -> FloatArray:
    shifted = np.subtract(logits, logits.max(axis=1, keepdims=True), dtype=np.float32, order="C")
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True)))
