"""Words with times, written as text with or without its key, CTM, JSON or SRT."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from leanbeam.formats.io.text import as_utf8

FORMATS = ("text", "plain", "ctm", "json", "srt")
_CUE_CHARACTERS = 42
_CUE_SECONDS = 6.0
_CUE_PAUSE = 0.7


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
    return [
        f"{number}\n{_clock(cue[0].start)} --> {_clock(cue[-1].end)}\n{_text(cue)}\n\n"
        for number, cue in enumerate(_cues(words), first_number)
    ]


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
    cue: list[Word] = []
    for word in words:
        if cue and (
            word.start - cue[-1].end > _CUE_PAUSE
            or word.end - cue[0].start > _CUE_SECONDS
            or len(_text([*cue, word])) > _CUE_CHARACTERS
        ):
            yield cue
            cue = []
        cue.append(word)
    if cue:
        yield cue


def _clock(seconds: float) -> str:
    whole, thousandths = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02},{thousandths:03}"
