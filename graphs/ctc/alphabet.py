"""What a CTC model's tokens spell.

Every kind of token list is brought to one form: a word is OPEN, its letters and CLOSE, and a token
stands for some runs of those. With a lexicon of phones, each phone is a letter of its own.
"""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.writing import composed, is_punctuation, is_text, lower, upper, word_key
from leanbeam.graphs.hmms import Hmms, Position

PAUSE, OPEN, CLOSE, BEGIN, SILENT = "\x01\x02\x03\x04\x05"
"""PAUSE is a token for a word boundary that stands where there already is one. BEGIN opens the
first word of an utterance, which needs no mark. SILENT is a token that writes nothing."""
LETTERS = 0x110000
FIRST_PHONE = 0xF0000  # In a private plane of Unicode.


def folded(text: str, *, turkic: bool) -> str:
    """As letters of a graph that does not tell capitals from small letters."""
    return lower(text, turkic=turkic).replace("ς", "σ")


def as_bytes(text: str) -> str:
    """With a lone surrogate for each byte that is not ASCII."""
    return text.encode(errors="surrogateescape").decode("ascii", errors="surrogateescape")


def has_bytes(text: str) -> bool:
    return any("\udc80" <= letter <= "\udcff" for letter in text)


@dataclass(frozen=True)
class Alphabet:
    """An input label is 1 + a token's column, plus the number of tokens if it opens a word.

    The fields with defaults are missing from graphs of format version 1.
    """

    names: list[str]
    blank: int
    separator: int | None
    """The token that follows each word, if there is one. The last word may do without it."""
    letters: list[str]
    """What each token adds to a word, as words are compared."""
    forms: list[list[str]]
    """For each token, the runs of letters, OPEN and CLOSE that it may stand for."""
    texts: list[str] = field(default_factory=list, kw_only=True)
    """What each token writes, as in token_texts.py."""
    folds_case: bool = field(default_factory=bool, kw_only=True)
    turkic: bool = field(default_factory=bool, kw_only=True)
    case: str = field(default_factory=str, kw_only=True)
    """Of the words that are spelt out, upper or lower. If empty, all have the network's."""
    joins_words: bool = field(default_factory=bool, kw_only=True)
    """The text is more than the graph's words: it has capitals or marks, or other spaces."""
    parts_scripts: bool = field(default_factory=bool, kw_only=True)
    """In scripts without spaces, the language model's words come out apart."""

    @cached_property
    def known_letters(self) -> frozenset[str]:
        return frozenset("".join(self.letters))

    @property
    def spells_text(self) -> bool:
        """Its letters are those of writing, and not phones."""
        return all(ord(letter) < FIRST_PHONE for letter in self.known_letters)

    @cached_property
    def has_spaces(self) -> bool:
        return any(" " in text for text in self.texts)

    def spell(self, word: str) -> str | None:
        """The word in these letters: in another case or Unicode form, or in bytes, if need be."""
        if self.folds_case:
            return self.spell_as_written(folded(word, turkic=self.turkic))
        cases = (word, upper(word, turkic=self.turkic), lower(word, turkic=self.turkic))
        return next(filter(None, map(self.spell_as_written, cases)), None)

    def spell_as_written(self, word: str) -> str | None:
        if not is_text(word):
            return None
        known = self.known_letters
        if known.issuperset(word):
            return word
        spelt = ""
        for letter in composed(word):
            other = word_key(letter) if self.folds_case else letter
            ways = (letter, unicodedata.normalize("NFD", letter), as_bytes(letter), other)
            if (way := next(filter(known.issuperset, ways), None)) is None:
                return None
            spelt += way
        return spelt

    def token_of(self, labels: IntArray) -> IntArray:
        return (labels - 1) % len(self.names)

    @cached_property
    def trie(self) -> tuple[IntArray, IntArray, IntArray]:
        """Of the forms: sorted keys of parent × LETTERS + letter, where key i leads to node i + 1;
        where each node's labels start; and the labels."""
        labels: dict[str, list[int]] = defaultdict(list)
        for token, forms in enumerate(self.forms):
            for form in forms:
                labels[form].append(1 + token + len(self.names) * form.startswith((OPEN, BEGIN)))
        prefixes = {form[:end] for form in labels for end in range(1, len(form) + 1)}
        node = {p: n for n, p in enumerate(["", *sorted(prefixes, key=lambda p: (len(p), p))])}
        keys = np.array([node[p[:-1]] * LETTERS + ord(p[-1]) for p in node if p], np.int64)
        first = np.cumsum([0, *(len(labels[prefix]) for prefix in node)])
        return keys, first, np.array([label for p in node for label in labels[p]], np.int32)

    def hmms(self) -> Hmms:
        """A label lasts as long as its token is repeated, at no cost."""
        labels = np.arange(2 * len(self.names) + 1, dtype=np.int32)
        tokens = self.token_of(labels)
        # A mark may come long after its word, and takes none of its time.
        inside = [
            Position.FILLER
            if not letters or (PAUSE in forms and all(map(is_punctuation, letters)))
            else Position.INSIDE
            for letters, forms in zip(self.letters, self.forms, strict=True)
        ]
        position = [Position.FILLER, *inside, *[Position.FIRST] * len(inside)]
        return Hmms(
            units=tokens[:, None],
            entry_unit=tokens,
            topology=np.zeros_like(labels),
            transitions=np.zeros((1, 1, 2), np.float32),
            acoustic_transitions=False,
            frame_labels=np.column_stack([labels, labels]),
            phone=np.zeros_like(labels),
            phone_units=np.zeros((0, 0), np.int32),
            position=np.array(position, np.int32),
        )
