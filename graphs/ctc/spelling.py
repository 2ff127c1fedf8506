"""What a CTC graph knows beyond its arcs: how to read words off a path, and how to add some."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.graphs.ctc.alphabet import Alphabet
from leanbeam.graphs.hmms import Position


@dataclass(frozen=True)
class Ctc(Alphabet):
    unknown: int
    """The word that is spelt out from its tokens; 0 if the tokens are phones."""
    boundary_tokens: IntArray
    """State 0 lies between words. So does state i + 1, straight after the i-th of these."""
    places: IntArray
    """For each state, 1 within `unknown`, 2 between words, else 0. Empty with no `unknown`."""
    lexicon: IntArray
    """Rows of a word and a letter, for each spelling that a lexicon gave; letter 0 ends one."""

    def read(
        self, labels: IntArray, word_ids: list[int], words: Sequence[str]
    ) -> tuple[list[str], IntArray, IntArray]:
        """The words of a path, and the first and the last of the labels that spell each.

        On a path that is cut short the last word may have no number yet, and is spelt out too.
        """
        positions = self.positions[labels]
        said = np.flatnonzero(positions != int(Position.FILLER))
        opening = np.flatnonzero(positions[said] == int(Position.FIRST))
        first, last = said[opening], said[np.append(opening, len(said))[1:] - 1]
        texts = [words[word] for word in word_ids]
        if self.unknown and (self.unknown in word_ids or len(texts) < len(first)):
            texts += [""] * (len(first) - len(texts))
            for n, word in enumerate([*word_ids, self.unknown][: len(first)]):
                if word == self.unknown:
                    own = labels[first[n] : last[n] + 1]
                    texts[n] = "".join(self.letters[t] for t in self.token_of(own[own > 0]))
        count = len(texts) - (texts[-1:] == [""])
        return texts[:count], first[:count], last[:count]

    @cached_property
    def _spellings(self) -> dict[int, list[str]]:
        spellings: dict[int, list[str]] = {}
        letters = "".join(map(chr, self.lexicon[:, 1].tolist())).split("\0")
        ends = self.lexicon[self.lexicon[:, 1] == 0, 0]
        for word, spelling in zip(ends.tolist(), letters, strict=False):
            spellings.setdefault(word, []).append(spelling)
        return spellings

    def spellings(self, word: int, text: str) -> list[str]:
        """Those of the lexicon, or else the text's own letters. There may be none."""
        spelt = self.spell(text) if self.unknown else None
        return self._spellings.get(word) or ([spelt] if spelt else [])
