"""What a lattice holds. The algorithms beside this file work on it, and `Lattice` offers them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from leanbeam.decoder.lattice.trace import SearchTrace
from leanbeam.decoder.words import WordReader
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import SearchError
from leanbeam.formats.lattices import LatticeArrays


@dataclass(frozen=True, eq=False, repr=False)
class BaseLattice(LatticeArrays):
    words: Sequence[str] | None = None
    """The text of each word number. Without it, a word's text is its number."""
    acoustic_scale: float = 1.0
    trace: SearchTrace | None = None
    """Only in a lattice as the search recorded it."""
    reader: WordReader | None = None
    """Finds the words in an alignment, and spells out those that a CTC graph's lexicon lacks."""

    def costs(self) -> FloatArray:
        """For each arc, with the acoustic scale."""
        return self.graph_cost + self.acoustic_scale * self.acoustic_cost.astype(np.float64)

    def text_of(self, word: int) -> str:
        if self.words is None:
            return str(word)
        if word >= len(self.words) or (word and not self.words[word]):
            raise SearchError(f"the word {word} is not in the word table")
        return self.words[word]


AnyLattice = TypeVar("AnyLattice", bound=BaseLattice)
