"""Word errors, split as Kaldi splits them."""

from collections.abc import Hashable, Sequence
from dataclasses import astuple, dataclass
from operator import add

import numpy as np

from leanbeam.decoder import _core


@dataclass(frozen=True)
class Edits:
    words: int = 0
    """In the reference."""
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    def __add__(self, other: "Edits") -> "Edits":
        return Edits(*map(add, astuple(self), astuple(other)))


def count_edits(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> Edits:
    numbers: dict[Hashable, int] = {}
    ours, theirs = (
        np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int32)
        for words in (reference, hypothesis)
    )
    return Edits(len(reference), *_core.count_edits(ours, theirs))
