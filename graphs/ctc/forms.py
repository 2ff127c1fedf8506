"""Work out an alphabet from the tokens' names, and from how the language model writes words."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from leanbeam.formats.writing import (
    APOSTROPHE,
    Writing,
    composed,
    is_punctuation,
    is_turkic,
    is_unspaced,
    lower,
)
from leanbeam.graphs.ctc.alphabet import (
    BEGIN,
    CLOSE,
    FIRST_PHONE,
    OPEN,
    PAUSE,
    SILENT,
    Alphabet,
    as_bytes,
    folded,
    has_bytes,
)
from leanbeam.graphs.ctc.blank import find_blank
from leanbeam.graphs.ctc.token_texts import Style, is_byte_token, token_texts

_FIRST_OF_THREE_BYTES = re.compile("[\udce0-\udcf4]")
_LATER_BYTE = re.compile("[\udc80-\udcbf]")


def make_alphabet(
    names: list[str], blank: int | str | None, has_lexicon: bool, words: Sequence[str] = ()
) -> Alphabet:
    """`words` are those of the language model, without its markers."""
    names, blank = find_blank(names, blank)
    texts, style = token_texts(names, blank)
    separator = texts.index(" ") if style is Style.SEPARATOR else None
    has_long_names = max(map(len, texts)) > 1
    if has_lexicon and (style is Style.NONE or (style is Style.SEPARATOR and has_long_names)):
        return _of_phones(names, blank, separator, texts)

    # Every table with byte fallback has all capitals and marks, whatever the network writes.
    written = "".join(t for t, name in zip(texts, names, strict=True) if not is_byte_token(name))
    any_bytes, used = any(map(has_bytes, texts)), set("".join(words))
    turkic = is_turkic(words or [written])
    has_capitals = any(x.isupper() and folded(x, turkic=turkic) in written for x in set(written))
    folds_case = not (has_capitals and words and _is_mixed(words))
    letters = [composed(text.strip(" ")) for text in texts]
    if folds_case:
        letters = [folded(text, turkic=turkic) for text in letters]
    marks = _marks(set(composed(written)), used)
    parts_scripts = any(map(is_unspaced, used))
    is_free = parts_scripts or (not words and (any_bytes or any(map(is_unspaced, set(written)))))
    edges = _Edges(style, is_free, bool(words), marks, in_bytes=has_bytes(written))
    case = "" if has_capitals else _usual_case(words)
    return Alphabet(
        names,
        blank,
        separator,
        [edges.unit(own) for own in letters],
        [[] if t == blank else edges.forms(texts[t], own) for t, own in enumerate(letters)],
        texts=texts,
        folds_case=folds_case,
        turkic=turkic,
        case=case,
        joins_words=bool(marks or is_free or has_capitals or (not words and style is Style.NONE)),
        parts_scripts=parts_scripts or bool(words and style is Style.NONE),
    )


def example_words(names: list[str], blank: int) -> list[str]:
    """Text for a language model should be written like these: in one case, the network's if any."""
    texts = token_texts(names, blank)[0]
    words = [t.strip() for t, name in zip(texts, names, strict=True) if not is_byte_token(name)]
    words = [word for word in words if word.isalpha()]
    return words if _usual_case(words) == "upper" else [*map(lower, words)]


def _of_phones(names: list[str], blank: int, separator: int | None, texts: list[str]) -> Alphabet:
    ends = [""] if separator is not None else ["", CLOSE]
    letters = [chr(FIRST_PHONE + token) * bool(text.strip()) for token, text in enumerate(texts)]
    forms = [
        _runs(["", OPEN], letter, ends) + [PAUSE] * (name.lower() == "sil") if letter else []
        for name, letter in zip(names, letters, strict=True)
    ]
    if separator is not None:
        forms[separator] = [CLOSE, PAUSE]
    return Alphabet(names, blank, separator, letters, forms)


def _is_mixed(words: Sequence[str]) -> bool:
    return bool(_usual_case(words)) and Writing(words).case == "mixed"


def _usual_case(words: Sequence[str]) -> str:
    capitals, small = (sum(map(test, words)) for test in (str.isupper, str.islower))
    return "upper" if capitals > small else "lower" if small else ""


def _marks(written: set[str], used: set[str]) -> str:
    """The punctuation that may stand outside words. A network whose only sign is the apostrophe
    has it as a letter, unless the language model's words never do."""
    marks = set(filter(is_punctuation, written))
    if marks <= {APOSTROPHE, "-"} and (not used or APOSTROPHE in composed("".join(used))):
        marks.discard(APOSTROPHE)
    return "".join(sorted(marks))


@dataclass(frozen=True)
class _Edges:
    """Where a token may begin and end a word."""

    style: Style
    is_free: bool
    """At any letter, as in a script without spaces."""
    has_words: bool
    marks: str
    in_bytes: bool
    """Tokens may split letters, so that all are compared as their bytes."""

    def unit(self, letters: str) -> str:
        return as_bytes(letters) if self.in_bytes else letters

    def _may_open(self, text: str) -> bool:
        """Of a token with no space before it."""
        if _LATER_BYTE.match(text):
            return False
        if self.style is not Style.OPENING:
            return True
        is_unspaced_here = is_unspaced(text) or bool(_FIRST_OF_THREE_BYTES.match(text))
        return self.is_free and (self.has_words or is_unspaced_here)

    def forms(self, text: str, letters: str) -> list[str]:
        opens = self.style is Style.OPENING
        between = [OPEN if opens else CLOSE, PAUSE]
        if not letters:
            return between if text else [PAUSE, SILENT]
        starts = [OPEN] if text[0] == " " else ["", OPEN if self._may_open(text) else BEGIN]
        may_close = self.is_free or self.style in (Style.OPENING, Style.NONE)
        ends = [CLOSE] if text[-1] == " " else ["", CLOSE] if may_close else [""]
        forms = _runs(starts, self.unit(letters), ends)
        if not (bare := letters.strip(self.marks)):
            return forms + between[self.is_free :]
        if bare != letters:
            starts = starts if letters.startswith(bare) else [OPEN]
            forms += _runs(starts, self.unit(bare), ends if letters.endswith(bare) else [CLOSE])
        return forms


def _runs(starts: list[str], letters: str, ends: list[str]) -> list[str]:
    return [start + letters + end for start in starts for end in ends]
