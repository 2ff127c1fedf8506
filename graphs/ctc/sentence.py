"""The text of a path: the graph's words, with the network's capitals, marks and spaces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from leanbeam.formats.writing import is_punctuation, is_unspaced, split_marks, word_key

if TYPE_CHECKING:
    from leanbeam.graphs.ctc.spelling import Ctc

_PAUSE = 0.7
"""Seconds that part two words of a script without spaces, where no language model does."""


@dataclass(slots=True)
class _Part:
    """Tokens with no space between them, and within one word of the graph."""

    text: str
    start: int
    end: int
    word: str
    """The graph's, or nothing if it is spelt out."""
    follows_space: bool


def sentence(
    ctc: Ctc, labels: Sequence[int], ends: Sequence[int], words: Sequence[str], frame_shift: float
) -> list[tuple[str, int, int]]:
    """Each word with its frames, from the label and end of each arc and the graph's `words`."""
    found: list[tuple[str, int, int]] = []
    is_apart = True
    for part in _parts(ctc, labels, ends, iter(() if ctc.words_are_tokens else words)):
        is_apart |= part.follows_space
        if not (text := _text_of(ctc, part)):
            continue
        if is_apart or _are_apart(
            ctc, found[-1][0], text, (part.start - found[-1][2]) * frame_shift
        ):
            found.append((text, part.start, part.end))
        else:
            before, start, _ = found[-1]
            found[-1] = (before + text, start, part.end)
        is_apart = False
    return found


def _parts(
    ctc: Ctc, labels: Sequence[int], ends: Sequence[int], words: Iterator[str]
) -> list[_Part]:
    parts: list[_Part] = []
    size, blank, is_spaced = len(ctc.names), ctc.blank + 1, True
    for label, start, end in zip(labels, [0, *ends], ends, strict=False):
        if label in (0, blank):
            continue
        text = ctc.texts[(label - 1) % size]
        is_spaced |= text.startswith(" ")
        letters = text.strip(" ")
        word = next(words, "") if label > size else ""
        goes_on = ctc.words_are_tokens and parts and not is_spaced and _goes_on(parts[-1], letters)
        if (label > size and not goes_on) or (is_spaced and letters):
            parts.append(_Part(letters, start, end, word, is_spaced))
            is_spaced = False
        elif letters:
            parts[-1].text += letters
            if not is_punctuation(letters[0]):
                parts[-1].end = end
        is_spaced |= bool(letters) and text.endswith(" ")
    return parts


def _goes_on(part: _Part, letters: str) -> bool:
    """Bytes and accents must meet their letters before those are decoded."""
    return not (part.text and is_unspaced(part.text[-1]) and letters and is_unspaced(letters))


def _text_of(ctc: Ctc, part: _Part) -> str:
    if part.word and part.text.isalpha() and ctc.case:
        return part.word
    text = ctc.written(part.text)
    if not part.word:
        return text
    (before, letters, after), (_, own, _) = split_marks(text), split_marks(part.word)
    if word_key(letters) == word_key(own):
        return before + own + after if ctc.case else text
    return before + part.word + after.removeprefix(part.word[-1])  # The lexicon spells it so.


def _are_apart(ctc: Ctc, before: str, text: str, pause: float) -> bool:
    """Whether two parts that the network wrote without a space are two words."""
    if is_punctuation(text[0]):
        return False
    if not ctc.has_spaces and ctc.parts_scripts:
        return True
    meet_unspaced = is_unspaced(text) or is_unspaced(before[-1])
    return meet_unspaced and (ctc.parts_scripts or pause >= _PAUSE)
