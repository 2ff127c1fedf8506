"""What a CTC graph knows beyond its arcs: how to read words off a path, and how to add some."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from leanbeam.formats.arrays import IntArray
from leanbeam.graphs.ctc.alphabet import Alphabet


@dataclass(frozen=True)
class Ctc(Alphabet):
    unknown: int
    """The word that is spelt out from its tokens; 0 if the tokens are phones."""
    boundary_tokens: IntArray
    """State 0 lies between words. So does state i + 1, straight after the i-th of these."""
    regions: IntArray
    """For each state, 1 within `unknown`, 2 between words, else 0. Empty with no `unknown`."""
    lexicon: IntArray
    """Rows of a word and a letter, for each spelling that a lexicon gave; letter 0 ends one."""

    def text_of(self, labels: Sequence[int]) -> str:
        return "".join(self.letters[(label - 1) % len(self.names)] for label in labels if label)

    @cached_property
    def _spellings(self) -> dict[int, list[str]]:
        spellings: dict[int, list[str]] = {}
        letters = "".join(map(chr, self.lexicon[:, 1].tolist())).split("\0")
        ends = self.lexicon[self.lexicon[:, 1] == 0, 0]
        for word, spelling in zip(ends.tolist(), letters, strict=False):
            spellings.setdefault(word, []).append(spelling)
        return spellings

    @property
    def why_unspelt(self) -> str:
        return "has letters that no token has" if self.unknown else "is not in the lexicon"

    def spellings(self, word: int, text: str) -> list[str]:
        """Those of the lexicon, or else the text's own letters. There may be none."""
        spelt = self.spell(text) if self.unknown else None
        return self._spellings.get(word) or ([spelt] if spelt else [])
