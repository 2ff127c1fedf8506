"""From audio to the frames of a CTC model or of a transducer's encoder."""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain, cycle
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.decoder.acoustics.onnx.features import HOP, RATE, Fbank, nemo_features, standardised
from leanbeam.decoder.acoustics.onnx.network import Network
from leanbeam.decoder.acoustics.windows import Windows
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import HIGHEST_RATE, LOWEST_RATE, Audio
from leanbeam.formats.errors import FileError

Run = Callable[[FloatArray], FloatArray]
_ICEFALL = ("", "zipformer", "zipformer2", "zipformer2_ctc", "conformer", "lstm")
_USUAL_BINS = 80
_LATEST_TOKEN = 21
"""Frames after the end of speech in which a streaming model may still give its last token."""


class Chunks:
    """A streaming network of icefall. It hears `T` frames and moves on by fewer. Its states start
    at zero, and come back in the order of its inputs."""

    def __init__(self, network: Network) -> None:
        self._network, self._bins = network, network.inputs[0].size(2) or _USUAL_BINS
        self._length, self._step = network.number("T"), network.number("decode_chunk_len")
        if not 0 < self._step <= self._length < 10_000:
            raise FileError(f"{network.path}: its metadata lack a usable T and decode_chunk_len")
        self._states = [np.zeros([n or 1 for n in p.shape], p.dtype) for p in network.inputs[1:]]
        self._input = np.zeros((1, self._length, self._bins), network.inputs[0].dtype)
        self._output, *states = network(self._input, *self._states)
        shapes = [[state.shape for state in each] for each in (states, self._states)]
        if self._output.ndim != 3 or not self._output.size or shapes[0] != shapes[1]:
            raise FileError(f"{network.path}: it does not give its frames and then its states")
        self.width: int = self._output.shape[2]
        self.frame_shift: float = self._step * HOP / self._output.shape[1] / RATE

    def frames(self, audio: Audio, blank: int | None = None) -> Iterator[FloatArray]:
        """Silence follows the audio, so that the last of it gets through."""
        heard, output = self._input.copy(), self._output.copy()
        even, odd = ([state.copy() for state in self._states] for _ in range(2))
        turns = (even, odd), (odd, even)
        runs = cycle([self._network.bound([heard, *old], [output, *new]) for old, new in turns])
        fbank, features = Fbank(self._bins), np.zeros((0, self._bins), np.float32)
        tail, has_sound = np.zeros((self._length + _LATEST_TOKEN) * HOP, np.float32), False
        for samples in chain(audio.blocks(RATE), [tail]):
            has_sound = has_sound or bool(samples.any())
            if samples is tail and not has_sound:
                return
            features, found = np.concatenate([features, fbank.accept(samples)]), []
            while len(features) >= self._length:
                heard[0], features = features[: self._length], features[self._step :]
                next(runs)()
                found.append(output[0].astype(np.float32))
            if found:
                yield np.concatenate(found)


Encoder = Chunks | Windows


def load_encoder(path: Path, settings: Mapping[str, Any], *, is_ctc: bool) -> Encoder:
    """`settings` are those of the JSON files beside it."""
    network = Network(path, large=True)
    kind, first = network.metadata.get("model_type", ""), network.inputs[0]
    is_streaming = len(network.inputs) > 2
    if network.number("is_giga_am") or network.metadata.get("feature") == "whisper":
        kind = "GigaAM or Whisper-like"
    elif first.name == "audio_signal" and not is_streaming:
        return Windows.measured(_nemo(network, settings, is_ctc=is_ctc), RATE)
    elif len(first.shape) == 2 and first.dtype.kind == "f" and not is_streaming:
        rate = settings.get("sampling_rate", RATE)
        if not (isinstance(rate, int) and LOWEST_RATE <= rate <= HIGHEST_RATE):
            raise FileError(f"{path}: the sampling_rate in its settings cannot be {rate}")
        return Windows.measured(waveform(network, settings.get("do_normalize", True)), rate)
    elif first.name == "x" and kind in _ICEFALL and is_streaming:
        return Chunks(Network(path))
    elif first.name == "x" and kind in (*_ICEFALL, "wenet_ctc") and not is_streaming:
        return Windows.measured(_kaldi(network, 2**15 if kind == "wenet_ctc" else 1), RATE)
    raise FileError(
        f"{path}: a {'streaming ' * is_streaming}{kind or 'unknown'} model, with the input "
        f"{first.name}. leanbeam runs zipformers, and NeMo, WeNet and wav2vec2 models that do not "
        "stream. For another CTC model, give its scores to 'leanbeam decode'."
    )


def waveform(network: Network, normalise: bool) -> Run:
    def run(samples: FloatArray) -> FloatArray:
        batch = (standardised(samples) if normalise else samples)[None]
        return np.asarray(network(batch, np.ones_like(batch))[0][0], np.float32)

    return run


def _kaldi(network: Network, scale: int) -> Run:
    bins = network.inputs[0].size(2) or _USUAL_BINS

    def run(samples: FloatArray) -> FloatArray:
        features = Fbank(bins).accept(samples * scale, last=True)
        return _run(network, features, len(features))

    return run


def _nemo(network: Network, settings: Mapping[str, Any], *, is_ctc: bool) -> Run:
    """Time is its last axis, but for a CTC model's output."""
    said = network.number("feat_dim") or settings.get("features_size")
    bins = network.inputs[0].size(1) or (said if said in (64, 128) else _USUAL_BINS)
    normalise = network.metadata.get("normalize_type", "per_feature")
    if normalise not in ("per_feature", "", "NA"):
        raise FileError(f"{network.path}: leanbeam does not know its normalize_type, {normalise}")

    def run(samples: FloatArray) -> FloatArray:
        features = nemo_features(samples, bins, normalise=normalise == "per_feature")
        return _run(network, features.T, len(features), turned=not is_ctc)

    return run


def _run(
    network: Network, features: FloatArray, length: int, *, turned: bool = False
) -> FloatArray:
    """On a batch of one. A second output says how many of the frames count."""
    frames, *others = network(features[None], [length])
    if frames.ndim != 3:
        raise FileError(f"{network.path}: its output is not a row for each frame of the audio")
    count = others[0][0] if others and others[0].shape == (1,) else None
    return np.asarray(frames[0].T if turned else frames[0], np.float32)[:count]
