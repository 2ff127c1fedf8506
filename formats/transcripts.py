"""Words with times, written as text with or without its key, CTM, JSON or SRT."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from leanbeam.formats.io.text import as_utf8

FORMATS = ("text", "plain", "ctm", "json", "srt")
_CUE_CHARACTERS = 42
_CUE_SECONDS = 6.0
_CUE_PAUSE = 0.7
# SRT has no escapes: players show &lt; as it stands. An unseen word joiner breaks up markup.
_MARKUP = re.compile(r"<|--(?=>)|\{(?=\\|\w:)")
_WORD_JOINER = "\u2060"


@dataclass(frozen=True, slots=True)
class Word:
    text: str
    start: float
    """Seconds from the start of the utterance."""
    end: float
    confidence: float | None = None
    """The probability that it is right, if that was asked for."""


def render(form: str, key: str, words: Sequence[Word], **details: object) -> str:
    """One utterance's lines. JSON, which is one object a line, has the `details` too."""
    if form == "text":
        return " ".join([key, *(word.text for word in words)]) + "\n"
    if form == "plain":
        return _text(words) + "\n"
    if form == "ctm":
        return "".join(_ctm_line(key, word) for word in words)
    if form == "json":
        record = {"key": key, "text": _text(words), **details, "words": as_json(words)}
        return as_utf8(json.dumps(record, ensure_ascii=False)) + "\n"
    return "".join(subtitles(words, 1))


def subtitles(words: Sequence[Word], first_number: int) -> list[str]:
    return [cue(number, group) for number, group in enumerate(_cues(words), first_number)]


def cue(number: int, words: Sequence[Word]) -> str:
    """One subtitle of an SRT file."""
    text = _MARKUP.sub(rf"\g<0>{_WORD_JOINER}", _text(words))
    return f"{number}\n{_clock(words[0].start)} --> {_clock(words[-1].end)}\n{text}\n\n"


def as_json(words: Sequence[Word], name: str = "word") -> list[dict[str, object]]:
    return [
        {name: word.text, "start": word.start, "end": word.end}
        | ({} if word.confidence is None else {"confidence": word.confidence})
        for word in words
    ]


def _ctm_line(key: str, word: Word) -> str:
    sure = "" if word.confidence is None else f" {word.confidence:.3f}"
    return f"{key} 1 {word.start:.2f} {word.end - word.start:.2f} {word.text}{sure}\n"


def _text(words: Sequence[Word]) -> str:
    return " ".join(word.text for word in words)


def _cues(words: Sequence[Word]) -> Iterator[list[Word]]:
    group: list[Word] = []
    for word in words:
        if group and (
            word.start - group[-1].end > _CUE_PAUSE
            or word.end - group[0].start > _CUE_SECONDS
            or len(_text([*group, word])) > _CUE_CHARACTERS
        ):
            yield group
            group = []
        group.append(word)
    if group:
        yield group


def _clock(seconds: float) -> str:
    whole, thousandths = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02},{thousandths:03}"
