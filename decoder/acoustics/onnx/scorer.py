"""An export with its networks loaded, and checked against each other and its tokens."""

import re
from collections.abc import Iterator
from typing import Any

from leanbeam.decoder.acoustics.onnx.encoders import load_encoder
from leanbeam.decoder.acoustics.windows import log_softmax
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.errors import MismatchError
from leanbeam.formats.onnx_export import Export
from leanbeam.formats.tokens import read_json_object, read_tokens
from leanbeam.graphs.ctc.blank import find_blank

_DISAMBIGUATION = re.compile(r"#\d+")


class CtcScorer:
    def __init__(self, export: Export) -> None:
        settings = read_settings(export)
        self._encoder = load_encoder(export.network("model"), settings, is_ctc=True)
        self.num_units, self.frame_shift = self._encoder.width, self._encoder.frame_shift
        self.tokens = read_table(export)
        if export.tokens.endswith(".json"):  # Tokenizers add some that the network does not have.
            while len(self.tokens) > self.num_units and self.tokens[-1] in ("<s>", "</s>"):
                self.tokens.pop()
        check_table(export, self.tokens, "model", self.num_units)
        pad = settings.get("pad_token_id")
        if self.tokens[:2] == ["<s>", "<pad>"] and pad is None:
            pad = 0  # fairseq's blank.
        is_usable = isinstance(pad, int) and 0 <= pad < self.num_units
        self.blank = pad if is_usable else find_blank(self.tokens, None)[1]

    def score(self, audio: Audio) -> Iterator[FloatArray]:
        return map(log_softmax, self._encoder.frames(audio, self.blank))


def read_settings(export: Export) -> dict[str, Any]:
    files = export.small_files()
    paths = [files[name] for name in ("config.json", "preprocessor_config.json") if name in files]
    return {key: value for path in paths for key, value in read_json_object(path).items()}


def read_table(export: Export) -> list[str]:
    tokens = read_tokens(export.small_files()[export.tokens])
    while len(tokens) > 2 and _DISAMBIGUATION.fullmatch(tokens[-1]):
        tokens.pop()
    return tokens


def check_table(export: Export, tokens: list[str], role: str, outputs: int) -> None:
    if len(tokens) != outputs:
        raise MismatchError(
            f"{export.name}: {export.tokens} has {len(tokens)} tokens, but {export.networks[role]} "
            f"has {outputs}. Use the table that was exported with it."
        )
