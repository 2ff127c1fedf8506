"""In place of the package `vosk` (docs/vosk.md).

from leanbeam.vosk import KaldiRecognizer, Model, SetLogLevel
"""

import logging

from leanbeam.decoder.vosk.model import Model
from leanbeam.decoder.vosk.recognizer import KaldiRecognizer, refuse_speaker_model
from leanbeam.formats.errors import OptionError
from leanbeam.formats.vosk_models import listed_models

__all__ = [
    "BatchModel",
    "BatchRecognizer",
    "GpuInit",
    "GpuThreadInit",
    "KaldiRecognizer",
    "Model",
    "SetLogLevel",
    "SpkModel",
    "list_languages",
    "list_models",
]


def SetLogLevel(level: int) -> None:
    """Of the logger `leanbeam`: −1 leaves warnings, and −2 only errors."""
    levels = logging.ERROR, logging.WARNING, logging.INFO, logging.DEBUG
    logging.getLogger("leanbeam").setLevel(levels[min(max(level, -2), 1) + 2])


def list_models() -> None:
    print(*(model["name"] for model in listed_models()), sep="\n")


def list_languages() -> None:
    print(*sorted({model["lang"] for model in listed_models()}), sep="\n")


def GpuInit() -> None:
    """Does nothing, as in Vosk's own wheels."""


def GpuThreadInit() -> None:
    """Does nothing, as in Vosk's own wheels."""


class SpkModel:
    def __init__(self, model_path: str) -> None:
        refuse_speaker_model()


class BatchModel:
    def __init__(self, *arguments: object) -> None:
        raise OptionError(
            f"{type(self).__name__} is for Vosk on a GPU. Use a KaldiRecognizer in each thread."
        )


class BatchRecognizer(BatchModel):
    pass
