"""A wav2vec2-like network as an ONNX file in the cache: it runs faster, and starts with no torch.

Its weights stay in 32 bits. With 8 it is faster still, but gives other words.
"""

import json
import logging
import warnings
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from leanbeam.decoder.acoustics.onnx.encoders import waveform
from leanbeam.decoder.acoustics.onnx.network import Network
from leanbeam.decoder.acoustics.windows import Windows, log_softmax
from leanbeam.formats.errors import Error
from leanbeam.formats.hub import reason
from leanbeam.formats.hugging_face import Checkpoint, weights_of
from leanbeam.formats.io.files import file_stamp, one_process_at_a_time, replacing, write_text
from leanbeam.formats.io.versioned import check_version
from leanbeam.formats.tokens import read_json_object
from leanbeam.graphs.cache import cache_place

_log = logging.getLogger(__name__)
_FORMAT, _FORMAT_VERSION = "leanbeam exported network", 1
_MOST_WEIGHTS = 500_000_000
"""One ONNX file holds 2 GB."""
_TRACED_SAMPLES, _CHECKED_SAMPLES = 8000, 27_183


class Exported:
    def __init__(self, checkpoint: Checkpoint) -> None:
        source = checkpoint.source
        own = [f for f in source.files if f.endswith(".json")] + weights_of(source)
        stamps = [] if source.commit else [file_stamp(source.folder / file) for file in own]
        place = cache_place("networks", [source.name, checkpoint.language, *stamps])
        self._checkpoint = checkpoint
        self._network, self._header = place.with_suffix(".onnx"), place.with_suffix(".json")

    def load(self) -> tuple[Windows, int] | None:
        """With its blank. None if it is not there, or damaged."""
        with suppress(Error, KeyError):
            header = read_json_object(self._header)
            check_version(header, _FORMAT, _FORMAT_VERSION)
            run = waveform(Network(self._network, large=True), header["normalise"])
            return Windows(run, *header["frames"]), header["blank"]
        return None

    def save(self, network: Any, windows: Windows, blank: int) -> tuple[Windows, int] | None:
        """And load it. None for a network that cannot be exported, which is tried only once."""
        extractor, refusal = self._checkpoint.extractor, self._header.with_suffix(".refused")
        if (
            type(extractor).__name__ != "Wav2Vec2FeatureExtractor"
            or network.num_parameters() > _MOST_WEIGHTS
            or not find_spec("onnx")
            or refusal.exists()
        ):
            return None
        header = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "frames": [windows.rate, windows.frame_samples, windows.width],
            "blank": blank,
            "normalise": bool(extractor.do_normalize),
        }
        with one_process_at_a_time(self._header), suppress(Error):  # The cache may be full.
            if found := self.load():
                return found
            _log.info("Exporting the network, once, to %s", self._network)
            if fault := self._export(network, windows, bool(header["normalise"])):
                self._network.unlink(missing_ok=True)
                write_text(refusal, f"{self._checkpoint.place} stays in torch: {fault}\n")
                return None
            write_text(self._header, json.dumps(header))
        return self.load()

    def _export(self, network: Any, windows: Windows, normalise: bool) -> str | None:
        """Gives what went wrong. Tracing may freeze a length, so it is checked on another."""
        torch = import_module("torch")
        noise = np.random.default_rng(0).normal(0, 0.1, _CHECKED_SAMPLES).astype(np.float32)
        with replacing(self._network) as stream, warnings.catch_warnings(action="ignore"):
            try:
                torch.onnx.export(
                    network,
                    (torch.from_numpy(noise[None, :_TRACED_SAMPLES]),),
                    stream,
                    input_names=["input_values"],
                    output_names=["logits"],
                    dynamic_axes={"input_values": {1: "samples"}, "logits": {1: "frames"}},
                    opset_version=17,
                    dynamo=False,
                )
            except (AssertionError, ImportError, RuntimeError, TypeError, ValueError) as error:
                return reason(error)
        try:
            ours = log_softmax(waveform(Network(self._network, large=True), normalise)(noise))
        except Error as error:
            return str(error)
        theirs = log_softmax(windows.network(noise))
        agree = ours.shape == theirs.shape and np.allclose(ours, theirs, atol=0.05)
        return None if agree else "onnxruntime gives other scores"
