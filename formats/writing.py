"""The one model of text: when two spellings are the same word, and where words begin and end.

Tokens, language models, lexicons, hotwords and references all go through it.
"""
# ruff: noqa: RUF001, RUF002

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

APOSTROPHE, HYPHEN = "'", "-"
_PLAIN = str.maketrans(
    dict.fromkeys("’‘ʼ´`′＇", APOSTROPHE)
    | dict.fromkeys("‐‑－", HYPHEN)
    | dict.fromkeys("\u00ad\u200e\u200f\u2060\ufeff", "")  # These are not seen.
)
_SPOKEN_SIGNS = "#%&@"  # Punctuation to Unicode, but each stands for a word.
_UNSPACED = (
    "\u0e00-\u0eff\u0f40-\u0fbc\u1000-\u109f\u1780-\u17ff"  # Thai, Lao, Tibetan, Burmese, Khmer
    "\u3005-\u3007\u3040-\u30ff\u3100-\u312f\u31f0-\u31ff\uff66-\uff9f"  # Kana and Bopomofo
    "\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"  # Han
)
_UNSPACED_LETTER = re.compile(f"[{_UNSPACED}]")
_RUN_OF_A_SCRIPT = re.compile(f"[{_UNSPACED}]+|[^{_UNSPACED}]+")
_HANGUL = "\uac00-\ud7a3"
_SYLLABLE_OR_PART = re.compile(f"[{_HANGUL}]|[^{_HANGUL}-]+")
_SPACES = re.compile(r"[^\S\u00a0\u202f]+|\u200b")  # A no-break space may be part of a word.
_OTHER_WIDTH = re.compile("[\uff00-\uffef]+")
_MARKER = re.compile(r"<[^<>\s]+>|\[[^\[\]\s]+\]")
_SURROGATE = re.compile("[\ud800-\udfff]")


def is_text(text: str) -> bool:
    """A string from JSON or from an argument may have lone surrogates, which no file can hold."""
    return text.isascii() or not _SURROGATE.search(text)


def composed(text: str) -> str:
    """Unicode's NFC, with one kind of apostrophe and of hyphen."""
    if text.isascii():
        return text.replace("`", APOSTROPHE)
    return unicodedata.normalize("NFC", text.translate(_PLAIN))


def lower(text: str, *, turkic: bool = False) -> str:
    """In Turkic languages the small I has no dot. İ is i in all."""
    text = composed(text).replace("İ", "i")
    return (text.replace("I", "ı") if turkic else text).lower().replace("i\u0307", "i")


def upper(text: str, *, turkic: bool = False) -> str:
    return composed((text.replace("i", "İ") if turkic else text).upper())


def is_turkic(words: Iterable[str]) -> bool:
    """Whether I and İ are two letters here. A few names in another language do not make it so."""
    text = "".join(words)
    special = text.count("ı") + text.count("İ")
    return 20 * special > text.count("i") + text.count("I")


def word_key(word: str) -> str:
    """Equal for spellings that differ in case, Unicode form, width, or kind of apostrophe.

    It is also equal for a few distinct words (Maße and Masse, sık and sik), so try the spelling
    itself first, as `Writing.find` does.
    """
    if word.isascii():
        return composed(word).lower()
    folded = lower(unicodedata.normalize("NFKC", composed(word))).casefold()
    return unicodedata.normalize("NFC", folded.replace("ı", "i"))


def is_punctuation(letter: str) -> bool:
    return unicodedata.category(letter)[0] == "P" and letter not in _SPOKEN_SIGNS


def is_unspaced(letter: str) -> bool:
    """Of a script that puts no spaces between its words, such as Chinese, Japanese or Thai."""
    return bool(_UNSPACED_LETTER.match(letter)) and not is_punctuation(letter[0])


def bare_words(sentence: str) -> list[str]:
    """A sentence as typed, without its punctuation, in its own case.

    Apostrophes, hyphens and stops stay within a word (O'Neil, Wi-Fi, 3.5), and so do markers such
    as <unk> and [noise]. A run of a script without spaces is one word; `Writing.words` splits it.
    """
    return [word for typed in _SPACES.split(composed(sentence)) for word in _bare(typed)]


def _bare(typed: str) -> list[str]:
    if (typed.isascii() and typed.isalnum()) or _MARKER.fullmatch(typed):
        return [typed]
    spaced = "".join(
        " " if is_punctuation(letter) and not _joins(typed, place) else letter
        for place, letter in enumerate(typed)
    )
    parts = (part.strip() for part in spaced.split(" "))
    return [run for part in parts for run in _RUN_OF_A_SCRIPT.findall(part)]


def _joins(typed: str, place: int) -> bool:
    sides = typed[place - 1 : place] + typed[place + 1 : place + 2]
    if len(sides) < 2 or any(is_punctuation(side) or is_unspaced(side) for side in sides):
        return False
    return typed[place] in "'-._·׳״" or (typed[place] in ",:/" and sides.isdecimal())


def split_marks(text: str) -> tuple[str, str, str]:
    """The punctuation before a word, the word, and that after it. Marks alone are a word."""
    letters = [place for place, letter in enumerate(text) if not is_punctuation(letter)]
    first, end = (letters[0], letters[-1] + 1) if letters else (0, len(text))
    return text[:first], text[first:end], text[end:]


def characters(text: str) -> list[str]:
    """Each letter with the accents and vowel signs that are written on it."""
    found: list[str] = []
    for letter in text:
        if found and unicodedata.category(letter)[0] == "M":
            found[-1] += letter
        else:
            found.append(letter)
    return found


def counted_units(sentence: str) -> list[str]:
    """What errors are counted in: bare words, or characters where those are the custom.

    Hyphens part words, so that Wi-Fi and "wi fi" agree.
    """
    units = []
    for word in bare_words(sentence):
        if _MARKER.fullmatch(word):
            units.append(word)
        else:
            units += characters(word) if is_unspaced(word) else _SYLLABLE_OR_PART.findall(word)
    return units


def counts_characters(unit: str) -> bool:
    """In a script without spaces, or in Korean, where no two writers put them alike."""
    return is_unspaced(unit) or _HANGUL[0] <= unit[:1] <= _HANGUL[-1]


def unit_key(unit: str, turkic: bool = False) -> str:
    """Equal for units that differ only in case, Unicode form or width."""
    narrow = _OTHER_WIDTH.sub(lambda run: unicodedata.normalize("NFKC", run[0]), unit)
    return lower(narrow, turkic=turkic).casefold()


class Writing:
    """How a vocabulary writes its words. Of those with the same key, the first is preferred."""

    def __init__(self, vocabulary: Iterable[str]) -> None:
        self._words = dict.fromkeys(vocabulary)

    def find(self, word: str) -> str | None:
        """The vocabulary's own spelling, if it has the word."""
        if word in self._words:
            return word
        return self._lowered.get(lower(word, turkic=self.turkic)) or self._keyed.get(word_key(word))

    def cased(self, word: str) -> str:
        """In upper or lower case, if nearly all of the vocabulary is."""
        change = {"upper": upper, "lower": lower}.get(self.case)
        return change(word, turkic=self.turkic) if change else composed(word)

    def words(self, sentence: str) -> list[str]:
        """A sentence as typed, in the vocabulary's words. One that it lacks is bare and `cased`."""
        found = []
        for typed in filter(None, _SPACES.split(sentence)):
            if own := self.find(typed) or self.find(typed.strip(',;:!?"“”()')):  # 'em, or a.m.
                found.append(own)
            else:
                found += [part for word in bare_words(typed) for part in self._parts(word)]
        return found

    @cached_property
    def turkic(self) -> bool:
        return is_turkic(self._words)

    @cached_property
    def case(self) -> str:
        """One of upper, lower and mixed."""
        cased = [w for w in self._words if w.lower() != w.upper() and not _MARKER.fullmatch(w)]
        for name, test in (("lower", str.islower), ("upper", str.isupper)):
            if sum(map(test, cased)) > 0.98 * len(cased):
                return name
        return "mixed"

    def _parts(self, word: str) -> list[str]:
        if own := self.find(word):
            return [own]
        if is_unspaced(word):
            return self._longest_matches(characters(word))
        parts = re.split(r"(?<!\d)\.|\.(?!\d)|-", word)
        if len(parts) > 1 and (own := self.find("".join(parts))):
            return [own]
        return [self.find(part) or self.cased(part) for part in parts]

    def _longest_matches(self, letters: list[str]) -> list[str]:
        found, start = [], 0
        while start < len(letters):
            ends = range(min(start + self._longest, len(letters)), start + 1, -1)
            end = next((e for e in ends if self.find("".join(letters[start:e]))), start + 1)
            word, start = "".join(letters[start:end]), end
            found.append(self.find(word) or word)
        return found

    @cached_property
    def _longest(self) -> int:
        return max((len(word) for word in self._words if is_unspaced(word)), default=1)

    @cached_property
    def _lowered(self) -> dict[str, str]:
        return {lower(word, turkic=self.turkic): word for word in reversed(self._words)}

    @cached_property
    def _keyed(self) -> dict[str, str]:
        return {word_key(word): word for word in reversed(self._words)}
