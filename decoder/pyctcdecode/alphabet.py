"""Labels in the form that pyctcdecode saves them in."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from leanbeam.formats.errors import OptionError
from leanbeam.formats.tokens import parse_json

_BLANK = re.compile(r"[<\[](pad|blank|blk)[>\]]", re.IGNORECASE)
_UNKNOWN = re.compile(r"[<\[]unk[>\]]", re.IGNORECASE)
_KEEPS_ITS_NAME = re.compile(r"[<\[].+[>\]]|▁?|▁⁇▁")


@dataclass(frozen=True)
class Alphabet:
    labels: list[str]
    """The blank is the empty one."""
    is_bpe: bool

    def __post_init__(self) -> None:
        if not isinstance(self.labels, list) or not all(isinstance(x, str) for x in self.labels):
            raise OptionError("labels must be a list of strings")
        if "" not in self.labels:
            raise OptionError("no label is empty, as the blank must be. Use build_alphabet.")

    @classmethod
    def build_alphabet(cls, labels: Iterable[str]) -> Self:
        """With no blank among them, it follows the last."""
        names = list(labels)
        if not all(isinstance(name, str) for name in names):
            raise OptionError("labels must be a list of strings")
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise OptionError(f"the label '{twice}' is there twice")
        is_bpe = any(name.startswith(("▁", "##")) for name in names)
        if any(name.startswith("##") for name in names):
            marked = (name if _KEEPS_ITS_NAME.fullmatch(name) else f"▁{name}" for name in names)
            names = [name.removeprefix("▁##") for name in marked]
        names = ["" if _BLANK.fullmatch(name) else name for name in names]
        for old, new in () if is_bpe else (("|", " "), ("_", "")):
            if old in names and new not in names:
                names[names.index(old)] = new
        unknown = "▁⁇▁" if is_bpe else "⁇"
        names = [unknown if _UNKNOWN.fullmatch(name) else name for name in names]
        return cls(names + [""] * ("" not in names), is_bpe)

    def dumps(self) -> str:
        return json.dumps({"labels": self.labels, "is_bpe": self.is_bpe})

    @classmethod
    def loads(cls, s: str) -> Self:
        stored = parse_json(s)
        if not isinstance(stored, dict) or "labels" not in stored:
            raise OptionError("expected a JSON object with the labels")
        return cls(stored["labels"], bool(stored.get("is_bpe")))
