"""Run a time-delay network, on a stream of frames or on a whole utterance."""

from pathlib import Path

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.kaldi.nnet3.layers import Layer
from leanbeam.decoder.acoustics.kaldi.nnet3.lowering import input_width, lower
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError, MismatchError, SearchError, core_errors, located
from leanbeam.formats.kaldi.nnet3 import Nnet3, read_nnet3_model
from leanbeam.formats.kaldi.transition_model import TransitionModel

_LONGEST_CONTEXT = 1000


class Network:
    """It has an output for every `subsampling` frames, from the first. Threads share one."""

    def __init__(self, layers: list[Layer], subsampling: int = 1, ivector_width: int = 0) -> None:
        with core_errors(FileError):
            self.core = _core.TimeDelayNetwork(layers, subsampling)
        self.left_context, self.right_context = self.core.left_context, self.core.right_context
        if self.left_context + self.right_context > _LONGEST_CONTEXT:
            raise FileError(f"the network hears over {_LONGEST_CONTEXT} frames at once")
        self.subsampling, self.ivector_width = subsampling, ivector_width
        self.feature_width = len(layers[0].shift) - ivector_width
        self.output_width = len(layers[-1].shift)
        self._idle: list[_core.TimeDelayStream] = []

    @classmethod
    def of(cls, nnet: Nnet3, subsampling: int) -> "Network":
        return cls(lower(nnet), subsampling, input_width(nnet, "ivector"))

    def take_stream(self) -> _core.TimeDelayStream:
        """A used one if there is any: a new one's pages cost as much as a second of speech."""
        try:
            return self._idle.pop()
        except IndexError:
            return _core.TimeDelayStream(self.core)

    def give_back(self, stream: _core.TimeDelayStream) -> None:
        stream.restart()
        self._idle.append(stream)

    def run(self, features: FloatArray, ivector: FloatArray | None = None) -> FloatArray:
        """A whole utterance, with one i-vector."""
        self._check(features, ivector)
        return NetworkStream(self).accept(with_ivector(features, ivector), last=True)

    def run_in_chunks(
        self, features: FloatArray, ivectors: FloatArray, period: int, chunk: int
    ) -> FloatArray:
        """As nnet3-compute: a chunk and all its context take the i-vector of the chunk's middle.

        There is a row of `ivectors` for every `period` frames.
        """
        if (len(ivectors) + 1) * period + 50 < len(features) or not len(ivectors):
            raise MismatchError(
                f"{len(ivectors)} i-vectors for {len(features)} frames: is their period {period}?"
            )
        self._check(features, ivectors[0])
        starts, outputs = range(0, len(features), self.subsampling), []
        step = -(-chunk // self.subsampling)
        for times in (starts[i : i + step] for i in range(0, len(starts), step)):
            ivector = ivectors[min((times[0] + times[-1]) // 2 // period, len(ivectors) - 1)]
            heard = np.arange(times[0] - self.left_context, times[-1] + self.right_context + 1)
            frames = with_ivector(features.take(heard, axis=0, mode="clip"), ivector)
            outputs.append((stream := self.take_stream()).accept(frames))
            self.give_back(stream)
        return np.concatenate(outputs)

    def _check(self, features: FloatArray, ivector: FloatArray | None) -> None:
        if len(features) and features.shape[1] != self.feature_width:
            raise MismatchError(
                f"{features.shape[1]} features in a frame, but the model takes {self.feature_width}"
            )
        if (width := 0 if ivector is None else len(ivector)) != self.ivector_width:
            raise MismatchError(
                f"the model takes i-vectors of {self.ivector_width} numbers, and got {width}"
            )
        if not (usable := np.isfinite(features).all(axis=1)).all():
            raise SearchError(f"frame {usable.argmin()} has a feature that is NaN or infinite")


def with_ivector(features: FloatArray, ivector: FloatArray | None) -> FloatArray:
    """The rows that a network takes."""
    if ivector is None:
        return np.ascontiguousarray(features, np.float32)
    rows = np.empty((len(features), features.shape[1] + len(ivector)), np.float32)
    rows[:, : features.shape[1]], rows[:, features.shape[1] :] = features, ivector
    return rows


class NetworkStream:
    """The first and the last frame are repeated, for the context that the edges lack."""

    def __init__(self, network: Network) -> None:
        self._network, self._core = network, network.take_stream()
        self._newest = np.zeros((0, network.feature_width + network.ivector_width), np.float32)

    def accept(self, frames: FloatArray, *, last: bool = False) -> FloatArray:
        """The outputs that these frames complete. There must be no call after the last."""
        parts = [frames] if len(frames) else [self._newest[:0]]
        if len(frames):
            if not len(self._newest):
                parts.insert(0, frames[:1].repeat(self._network.left_context, axis=0))
            self._newest = frames[-1:]
        if last:
            parts.append(self._newest.repeat(self._network.right_context, axis=0))
        outputs = self._core.accept(np.concatenate(parts) if len(parts) > 1 else parts[0])
        if last:
            self._network.give_back(self._core)
            del self._core
        return outputs


def read_network(name: Path | str, subsampling: int) -> tuple[TransitionModel, Network]:
    transitions, nnet = read_nnet3_model(name)
    with located(name):
        network = Network.of(nnet, subsampling)
        if network.output_width != transitions.num_pdfs:
            raise MismatchError(
                f"{network.output_width} outputs, but transitions for {transitions.num_pdfs} pdfs"
            )
    return transitions, network
