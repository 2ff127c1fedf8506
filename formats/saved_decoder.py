"""The language_model folder that pyctcdecode saves, and that models on Hugging Face come with."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Self

import numpy as np

from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.text import read_lines
from leanbeam.formats.tokens import read_json_object

FOLDER, ATTRIBUTES, UNIGRAMS = "language_model", "attrs.json", "unigrams.txt"
NO_LM = Path("none")
"""As --lm, this turns off a model's own language model."""
_SUFFIXES = {".arpa", ".bin", ".binary", ".klm", ".trie"}
_LEAST_ALPHA = 0.01


@dataclass(frozen=True)
class LmWeights:
    """A word scores alpha · ln 10 · (log₁₀ p, plus the offset if it is unknown) + beta."""

    alpha: float = 0.5
    beta: float = 1.5
    unk_score_offset: float = -10.0
    score_boundary: bool = True
    """Whether <s> and </s> count."""

    def fault(self) -> str | None:
        for name, value in vars(self).items():
            if not isinstance(value, Real | np.bool_) or not abs(float(value)) < 1e6:
                return f"{name} must be a number, got {repr(value)[:40]}"
        return f"alpha must not be negative, got {self.alpha}" if self.alpha < 0 else None

    def plain(self) -> "LmWeights":
        """Without numpy's types, which JSON lacks."""
        numbers = float(self.alpha), float(self.beta), float(self.unk_score_offset)
        return LmWeights(*numbers, bool(self.score_boundary))

    @property
    def acoustic_scale(self) -> float:
        return 1 / max(self.alpha, _LEAST_ALPHA)

    @property
    def word_penalty(self) -> float:
        return -self.beta * self.acoustic_scale

    @property
    def unknown_penalty(self) -> float:
        return -self.unk_score_offset * math.log(10)


@dataclass(frozen=True)
class SavedLm:
    model: Path
    weights: LmWeights | None

    @classmethod
    def read(cls, folder: Path) -> Self:
        """`folder` is the language_model folder, or the one that holds it."""
        folder = folder / FOLDER if (folder / FOLDER).is_dir() else folder
        files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        models = [path for path in files if _SUFFIXES & set(path.suffixes)]
        if not models:
            raise FileError(f"{folder}: there is no .arpa or .bin file in it. Name one with --lm.")
        # An ARPA file beside a binary is its source, and slower to read.
        model = min(models, key=lambda path: ".arpa" in path.suffixes[-2:])
        if not (folder / ATTRIBUTES).is_file():
            return cls(model, None)
        stored = read_json_object(folder / ATTRIBUTES)
        weights = LmWeights(
            **{f.name: stored[f.name] for f in fields(LmWeights) if f.name in stored}
        )
        if fault := weights.fault():
            raise FileError(f"{folder / ATTRIBUTES}: {fault}")
        return cls(model, weights.plain())

    def unigrams(self, encoding: str | None = None) -> list[str]:
        """The words that count as known. If there are none, all of the model's do."""
        if not (path := self.model.with_name(UNIGRAMS)).is_file():
            return []
        if encoding is None:
            return [line for _, line in read_lines(path)]
        with located(path):
            try:
                return path.read_text(encoding).split()
            except (LookupError, UnicodeError):
                raise FileError(f"it is not in the encoding {encoding}") from None
