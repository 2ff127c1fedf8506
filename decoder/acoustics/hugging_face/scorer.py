"""Scores of a wav2vec2-like CTC network, for recordings of any length."""

from collections.abc import Iterator
from importlib import import_module

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import SPEECH_IN_DIGITAL_SILENCE, Audio
from leanbeam.formats.hugging_face import CtcModel, loading

WINDOW_SECONDS = 30.0
"""What the network sees at once: its attention takes time and memory with the square of this."""
CONTEXT_SECONDS = 3.0
"""At a cut, the frames this near to a window's edge are taken from its neighbour instead."""


class HuggingFaceScorer:
    def __init__(self, model: CtcModel) -> None:
        self._model = model
        self.num_units = int(model.config.vocab_size)
        self.frame_shift = model.frame_samples / model.rate
        with loading(model.name) as transformers:
            self._network = transformers.AutoModelForCTC.from_pretrained(model.name).float().eval()
        self._blank = model.tokens()[1]

    def score(self, audio: Audio) -> Iterator[FloatArray]:
        """Log-probabilities, a window at a time. Windows start on frames, so times do not drift."""
        step, rate = self._model.frame_samples, self._model.rate
        window, context = (round(s * rate / step) for s in (WINDOW_SECONDS, CONTEXT_SECONDS))
        samples, given = np.zeros(0, np.float32), 0
        for block in audio.blocks(rate):
            samples = np.concatenate([samples, block])
            while len(samples) > window * step:
                yield self._window(samples[: window * step])[given : window - context]
                samples, given = samples[(window - 2 * context) * step :], context
        if len(samples) >= 4 * step:  # Less holds no word, and is too short for the convolutions.
            yield self._window(samples)[given:]

    def _window(self, samples: FloatArray) -> FloatArray:
        inputs = self._model.extractor(samples, sampling_rate=self._model.rate, return_tensors="pt")
        with import_module("torch").inference_mode():
            scores: FloatArray = self._network(**inputs).logits[0].log_softmax(-1).numpy()
        if np.ptp(samples) == 0:
            scores[:] = SPEECH_IN_DIGITAL_SILENCE
            scores[:, self._blank] = 0
        return scores
