"""Results as Vosk writes them, down to its spaces: programs cut the text out by position."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple

from leanbeam.formats.transcripts import Word

_XML = '<?xml version="1.0"?>\n<result grammar="default">\n{}</result>\n'
_NO_INPUT = """<interpretation confidence="1.0">
<instance/>
<input><noinput/></input>
</interpretation>
"""
_INTERPRETATION = """<interpretation grammar="default" confidence="{0:g}">
<input mode="speech">{1}</input>
<instance>{1}</instance>
</interpretation>
"""


class Alternative(NamedTuple):
    words: Sequence[Word]
    log_likelihood: float


@dataclass
class Replies:
    """The settings are those of a recogniser's setters."""

    words: bool = False
    partial_words: bool = False
    max_alternatives: int = 0
    nlsml: bool = False

    def nothing(self) -> str:
        """For when no audio has come since the last result."""
        if not self.max_alternatives:
            return '{"text": ""}'
        if self.nlsml:
            return _XML.format(_NO_INPUT)
        return '{"alternatives" : [{"text": "", "confidence" : 1.0}] }'

    def partial(self, words: Sequence[Word]) -> str:
        listed = _listed(words) if self.partial_words else []
        return _dumped({"partial": _text(words), "partial_result": listed})

    def best(self, words: Sequence[Word]) -> str:
        return _dumped(self._sentence(words))

    def alternatives(self, found: Sequence[Alternative]) -> str:
        if self.nlsml:
            parts = (_INTERPRETATION.format(score, escape(_text(w), False)) for w, score in found)
            return _XML.format("".join(parts))
        listed = [{"confidence": score, **self._sentence(words)} for words, score in found]
        return _dumped({"alternatives": listed})

    def _sentence(self, words: Sequence[Word]) -> dict[str, Any]:
        return {"result": _listed(words) if self.words else [], "text": _text(words)}


def _text(words: Sequence[Word]) -> str:
    return " ".join(word.text for word in words)


def _listed(words: Sequence[Word]) -> list[dict[str, Any]]:
    return [
        {"conf": word.confidence, "end": word.end, "start": word.start, "word": word.text}
        for word in words
    ]


def _dumped(value: Any, indent: str = "") -> str:
    """Members that are None or an empty list are left out."""
    inner = indent + "  "
    if isinstance(value, dict):
        members = [
            f'{inner}"{key}" : {_dumped(member, inner)}'
            for key, member in value.items()
            if member not in (None, [])
        ]
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if isinstance(value, list):
        return "[" + ", ".join(_dumped(item, inner) for item in value) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:f}"
