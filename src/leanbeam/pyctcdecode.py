"""In place of the package `pyctcdecode` (docs/pyctcdecode.md).

from leanbeam.pyctcdecode import build_ctcdecoder
"""

from leanbeam.decoder.pyctcdecode.alphabet import Alphabet
from leanbeam.decoder.pyctcdecode.decoder import BeamSearchDecoderCTC, build_ctcdecoder
from leanbeam.decoder.pyctcdecode.language_model import LanguageModel

__all__ = ["Alphabet", "BeamSearchDecoderCTC", "LanguageModel", "build_ctcdecoder"]
