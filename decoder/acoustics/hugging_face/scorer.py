"""Scores of a CTC model of transformers, from its own feature extractor and network."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import Any

from leanbeam.decoder.acoustics.device import device
from leanbeam.decoder.acoustics.hugging_face.exported import Exported
from leanbeam.decoder.acoustics.windows import Windows, log_softmax
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.errors import OptionError, SearchError, located
from leanbeam.formats.hub import reason
from leanbeam.formats.hugging_face import Checkpoint


class HuggingFaceScorer:
    def __init__(self, checkpoint: Checkpoint) -> None:
        exported = Exported(checkpoint) if device() == "cpu" else None
        if not (found := exported and exported.load()):
            network = checkpoint.network()
            windows = _in_torch(checkpoint, network)
            found = windows, checkpoint.blank(windows.width)
            if exported:
                found = exported.save(network, *found) or found
        self._windows, self._blank = found
        self.num_units, self.frame_shift = self._windows.width, self._windows.frame_shift

    def score(self, audio: Audio) -> Iterator[FloatArray]:
        return map(log_softmax, self._windows.frames(audio, self._blank))


def frames_of(checkpoint: Checkpoint) -> tuple[int, float]:
    """Their width and their seconds. Those of wav2vec2 are known without its weights."""
    config = checkpoint.config
    if checkpoint.language or not hasattr(config, "conv_stride"):
        windows = _in_torch(checkpoint, checkpoint.network())
        return windows.width, windows.frame_shift
    adapters = config.num_adapter_layers if getattr(config, "add_adapter", False) else 0
    samples = config.inputs_to_logits_ratio * getattr(config, "adapter_stride", 1) ** adapters
    return config.vocab_size, samples / checkpoint.extractor.sampling_rate


def _in_torch(checkpoint: Checkpoint, network: Any) -> Windows:
    try:
        network.to(device())
    except (AssertionError, ImportError, RuntimeError) as error:
        raise OptionError(f"torch has no device {device()}: {reason(error)}") from None
    extractor = checkpoint.extractor
    with located(checkpoint.place):
        return Windows.measured(partial(_logits, extractor, network), extractor.sampling_rate)


def _logits(extractor: Any, network: Any, samples: FloatArray) -> FloatArray:
    try:
        inputs = extractor(samples, sampling_rate=extractor.sampling_rate, return_tensors="pt")
        if (mask := inputs.get("attention_mask")) is not None:
            # Some pad even a single utterance, and padding would give a frame of nonsense.
            heard = int(mask.sum())
            inputs = {
                k: v[:, :heard] if v.shape[:2] == mask.shape else v for k, v in inputs.items()
            }
        with import_module("torch").inference_mode():
            logits = network(**{k: v.to(network.device) for k, v in inputs.items()}).logits
        return logits[0].cpu().numpy()  # type: ignore[no-any-return]
    except (RuntimeError, TypeError, ValueError) as error:
        raise SearchError(f"the network fails: {reason(error)}") from None
