"""What a CTC graph knows beyond its arcs: how to spell a word out, and how to add some."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.writing import is_punctuation, lower, split_marks, upper
from leanbeam.graphs.ctc.alphabet import Alphabet
from leanbeam.graphs.ctc.token_texts import decoded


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
    words_are_tokens: bool = field(default_factory=bool, kw_only=True)
    """The language model is one of pieces or of letters."""
    keeps_sure_tokens: bool = field(default_factory=bool, kw_only=True)
    """A token beyond the token beam may not even last, so no path can pass over a sure one."""

    def token_costs(self, bonus: float) -> FloatArray:
        """The language model does not pay for marks, so they gain nothing either."""
        texts = enumerate(self.texts or self.letters)
        gains = [t != self.separator and not all(map(is_punctuation, text)) for t, text in texts]
        return np.array(gains, np.float32) * np.float32(-bonus)

    def text_of(self, labels: Sequence[int]) -> str:
        """Of one word that is spelt out. Like the graph's other words, it is bare."""
        texts, size = self.texts or self.letters, len(self.names)
        text = "".join(texts[(label - 1) % size] for label in labels if label)
        if not self.texts:
            return text
        text = self.written(text.strip(" "))
        if not self.joins_words:
            return text
        bare = split_marks(text)[1]
        return lower(bare, turkic=self.turkic) if self.folds_case and not self.case else bare

    def written(self, text: str) -> str:
        """Some tokens' texts as they are put out."""
        text = unicodedata.normalize("NFC", decoded(text))
        if not self.case:
            return text
        return (upper if self.case == "upper" else lower)(text, turkic=self.turkic)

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
        """Those of the lexicon, or else the text's own letters in any case. There may be none."""
        if word in self._spellings or not self.unknown:
            return self._spellings.get(word, [])
        cases = [text, lower(text)] if self.texts else [text]
        if self.texts and not self.folds_case:
            cases += [text.capitalize(), upper(text, turkic=self.turkic)]
        return list(dict.fromkeys(filter(None, map(self.spell, cases))))
