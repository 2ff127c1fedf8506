"""The families of acoustic models that leanbeam runs."""

import threading
from functools import cache

from leanbeam.decoder.acoustics.family import Model, Scorer
from leanbeam.decoder.acoustics.hugging_face.model import HuggingFace
from leanbeam.decoder.acoustics.kaldi.gmm_model import KaldiGmm
from leanbeam.decoder.acoustics.kaldi.nnet3_model import KaldiNnet3
from leanbeam.decoder.acoustics.onnx.model import Onnx
from leanbeam.decoder.acoustics.sphinx.model import Sphinx
from leanbeam.formats.errors import FileError

FAMILIES: tuple[type[Model], ...] = (
    Sphinx,
    KaldiNnet3,
    KaldiGmm,
    Onnx,
    HuggingFace,
)
"""The first that knows a name takes it."""

_loading = threading.Lock()


def find_model(name: str) -> Model:
    for family in FAMILIES:
        if model := family.find(name):
            return model
    known = "; ".join(family.KNOWN_BY for family in FAMILIES if family.KNOWN_BY)
    raise FileError(f"{name}: no such model. Give one of these: {known}.")


def load_scorer(name: str) -> Scorer:
    with _loading:  # Or each thread would load a copy.
        return _scorer(name)


@cache
def _scorer(name: str) -> Scorer:
    return find_model(name).load_scorer()
