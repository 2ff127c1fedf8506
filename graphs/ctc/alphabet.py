"""What a CTC model's tokens spell.

Every kind of token list is brought to one form: a word is OPEN, its letters and CLOSE, and a token
stands for some runs of those. With a lexicon of phones, each phone is a letter of its own.
"""

import logging
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import OptionError
from leanbeam.graphs.hmms import Hmms, Position

_log = logging.getLogger(__name__)
PAUSE, OPEN, CLOSE = "\x01\x02\x03"
"""PAUSE is a token for a word boundary that stands where there already is one."""
LETTERS = 0x110000
_FIRST_PHONE = 0xF0000  # In a private plane of Unicode.

_BLANKS = ("<blank>", "<blk>", "<ctc>", "<pad>", "[pad]", "[blank]", "", "<eps>", "<epsilon>")
_PLAIN_BLANKS = ("_", "-", "ϵ", "ε")
_SEPARATORS = (" ", "<space>", "|", "▁")
_SPECIAL = re.compile(r"<.+>|\[.+\]|⁇|.*[\x00-\x20].*", re.DOTALL)
_DISAMBIGUATION = re.compile(r"#\d+")


@dataclass(frozen=True)
class Alphabet:
    """An input label is 1 + a token's column, plus the number of tokens if it opens a word."""

    names: list[str]
    blank: int
    separator: int | None
    """The token that follows each word, if there is one. The last word may do without it."""
    letters: list[str]
    """What each token adds to a word."""
    forms: list[list[str]]
    """For each token, the runs of letters, OPEN and CLOSE that it may stand for."""

    @cached_property
    def known_letters(self) -> frozenset[str]:
        return frozenset("".join(self.letters))

    def spell(self, word: str) -> str | None:
        """The word in these letters, in another case if need be."""
        for spelling in (word, word.upper(), word.lower()):
            if self.known_letters.issuperset(spelling):
                return spelling
        return None

    def token_of(self, labels: IntArray) -> IntArray:
        return (labels - 1) % len(self.names)

    @cached_property
    def trie(self) -> tuple[IntArray, IntArray, IntArray]:
        """Of the forms: sorted keys of parent × LETTERS + letter, where key i leads to node i + 1;
        where each node's labels start; and the labels."""
        labels: dict[str, list[int]] = defaultdict(list)
        for token, forms in enumerate(self.forms):
            for form in forms:
                labels[form].append(1 + token + len(self.names) * form.startswith(OPEN))
        prefixes = {form[:end] for form in labels for end in range(1, len(form) + 1)}
        node = {p: n for n, p in enumerate(["", *sorted(prefixes, key=lambda p: (len(p), p))])}
        keys = np.array([node[p[:-1]] * LETTERS + ord(p[-1]) for p in node if p], np.int64)
        first = np.cumsum([0, *(len(labels[prefix]) for prefix in node)])
        return keys, first, np.array([label for p in node for label in labels[p]], np.int32)

    def hmms(self) -> Hmms:
        """A label lasts as long as its token is repeated, at no cost."""
        labels = np.arange(2 * len(self.names) + 1, dtype=np.int32)
        tokens = self.token_of(labels)
        inside = [Position.INSIDE if letters else Position.FILLER for letters in self.letters]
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


def make_alphabet(names: list[str], blank: int | str | None, has_lexicon: bool) -> Alphabet:
    """Work out from the tokens' names how they mark words."""
    while _DISAMBIGUATION.fullmatch(names[-1]) and len(names) > 2:
        names = names[:-1]  # Symbol tables list these after the model's outputs.
    names, blank = _find_blank(names, blank)
    plain = {t: n for t, n in enumerate(names) if t != blank and n and not _SPECIAL.fullmatch(n)}
    forms, separator = _piece_forms(plain), None
    if not forms:
        folded = {name.lower(): token for token, name in enumerate(names) if token != blank}
        separator = next((folded[name] for name in _SEPARATORS if name in folded), None)
        are_phones = has_lexicon and (separator is None or max(map(len, plain.values())) > 1)
        ends = [""] if separator is not None else ["", CLOSE]
        for token, name in plain.items():
            letter = chr(_FIRST_PHONE + token) if are_phones else name
            is_silence = are_phones and name.lower() == "sil"
            forms[token] = _runs(["", OPEN], letter, ends) + [PAUSE] * is_silence
        if separator is not None:
            forms[separator] = [CLOSE, PAUSE]
    every = [forms.get(token, []) for token in range(len(names))]
    letters = [runs[0].strip(PAUSE + OPEN + CLOSE) if runs else "" for runs in every]
    return Alphabet(names, blank, separator, letters, every)


def spells_text(alphabet: Alphabet) -> bool:
    """Its letters are those of writing, and not phones."""
    return all(ord(letter) < _FIRST_PHONE for letter in alphabet.known_letters)


def _runs(starts: list[str], letters: str, ends: list[str]) -> list[str]:
    return [start + letters + end for start in starts for end in ends]


def _piece_forms(plain: dict[int, str]) -> dict[int, list[str]]:
    """For SentencePiece (▁the), WordPiece (##ing) and BPE (th@@, or ing</w>); else nothing."""
    pieces = [name for name in plain.values() if len(name) > 1]
    for mark, marked in (("▁", OPEN), ("Ġ", OPEN), ("##", "")):
        if any(name.startswith(mark) and name != mark for name in pieces):
            return {
                token: [OPEN, PAUSE]
                if name == mark and marked
                else _runs(
                    [marked if name.startswith(mark) else OPEN * (not marked)],
                    name.removeprefix(mark),
                    ["", CLOSE],
                )
                for token, name in plain.items()
            }
    for mark, marked in (("@@", ""), ("</w>", CLOSE)):
        if any(name.endswith(mark) and name != mark for name in pieces):
            return {
                token: _runs(
                    ["", OPEN],
                    name.removesuffix(mark),
                    [marked if name.endswith(mark) else CLOSE * (not marked)],
                )
                for token, name in plain.items()
                if name != mark
            }
    return {}


def _find_blank(names: list[str], wanted: int | str | None) -> tuple[list[str], int]:
    """The names, with one for the blank if they lack it, and the blank's column."""
    folded = [name.lower() for name in names]
    named = next((folded.index(name) for name in _BLANKS if name in folded), None)
    if named is None:
        named = next((end for end in (0, len(names) - 1) if names[end] in _PLAIN_BLANKS), None)
    if wanted is None and named is not None:
        return names, named
    if wanted is None:
        _log.warning("no token is named as a blank, so it is taken to follow them. See --blank.")
    if wanted in ("first", "last", None):
        if named != (0 if wanted == "first" else len(names) - 1):
            names = ["<blank>", *names] if wanted == "first" else [*names, "<blank>"]
        return names, 0 if wanted == "first" else len(names) - 1
    if isinstance(wanted, str) and not wanted.isdecimal() and wanted in names:
        return names, names.index(wanted)
    if not str(wanted).isdecimal() or int(str(wanted)) >= len(names):
        raise OptionError(f"blank must be first, last, a token or its number, got {wanted}")
    return names, int(str(wanted))
