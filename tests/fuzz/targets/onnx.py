"""The folders of ONNX exports."""

import json
import shutil

import numpy as np
import soundfile
from support import tiny_onnx

from leanbeam.decoder.acoustics.families import find_model
from leanbeam.formats.audio import Audio
from leanbeam.graphs.options import GraphOptions


def onnx_settings(folder):
    """Its tables and settings. The networks themselves are read by onnxruntime."""
    models = {
        "nemo": tiny_onnx.nemo_transducer(folder / "_nemo", durations=3),
        "wav2vec2": tiny_onnx.waveform_ctc(folder / "_wav2vec2", "input_values"),
    }
    settings = {"features_size": 80, "max_tokens_per_step": 3, "pad_token_id": 1}
    settings |= {"sampling_rate": 16000, "do_normalize": True}
    for name in models:
        (folder / f"{name}-config.json").write_text(json.dumps(settings))
    shutil.copy(models["nemo"] / "vocab.txt", folder / "nemo-vocab.txt")
    soundfile.write(folder / "_sound.wav", np.sin(np.arange(8000) ** 1.1), 16000)

    def read(path):
        name, file = path.name.split("-")
        own = models[name] / file
        sound = own.read_bytes() if own.exists() else b"{}"
        shutil.copy(path, own)
        try:
            model = find_model(str(models[name]))
            model.build_graph(GraphOptions())
            list(model.load_scorer().score(Audio(folder / "_sound.wav")))
        finally:
            own.write_bytes(sound)

    return read


TARGETS = [onnx_settings]
