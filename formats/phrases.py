"""Lists that people type: a phrase on each line, with comments and weights."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from leanbeam.formats.errors import FileError, OptionError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.text import read_lines

HotwordSource: TypeAlias = Iterable[str] | Mapping[str, float | None] | PathLike
Phrase = tuple[str, float | None]

_MOST_WEIGHT = 1e30
_COMMENT = re.compile(r"^(#|//|;;).*|\s#(\s.*|$)")
_WEIGHT = re.compile(r"(?:\s:\s?|(?<!\d):|\t)([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)$")


def read_phrases(path: Path) -> Iterator[tuple[int, str]]:
    """Each with the number of its line. A comment starts a line, or follows ' # '."""
    for number, line in read_lines(path):
        if phrase := without_comment(line):
            yield number, phrase


def without_comment(line: str) -> str:
    return _COMMENT.sub("", line.strip()).strip()


def split_weight(line: str) -> tuple[str, float | None]:
    """As sherpa-onnx writes it, 'phrase :2.5', or after a tab."""
    if not (found := _WEIGHT.search(line)):
        return line, None
    if not math.isfinite(weight := float(found[1])):
        raise FileError(f"the weight of '{line[: found.start()].strip()}' is too large")
    return line[: found.start()].strip(), weight


class Hotwords(NamedTuple):
    phrases: tuple[Phrase, ...] = ()
    """Each with its own weight, if it has one."""
    weight: float | None = None
    """Nats that each word of a whole match gains. None leaves that to the kind of graph."""

    def changed(self, phrases: HotwordSource | None, weight: float | None) -> "Hotwords":
        """With whatever is given. A path is a file with a phrase on each line."""
        if phrases is None and weight is None:
            return self
        _check_weight(weight, "hotword_weight")
        listed = self.phrases if phrases is None else tuple(_phrases(phrases))
        return Hotwords(listed, self.weight if weight is None else weight)


def _check_weight(weight: object, name: str) -> None:
    if not (
        weight is None or (isinstance(weight, numbers.Real) and abs(float(weight)) < _MOST_WEIGHT)
    ):
        raise OptionError(f"{name} must be a number, got {weight!r}")


def _phrases(source: HotwordSource) -> Iterator[Phrase]:
    if isinstance(source, os.PathLike):
        for number, line in read_phrases(Path(source)):
            with located(f"{source}, line {number}"):
                phrase = _checked(*split_weight(line))
            yield phrase
        return
    listed = list(source) if isinstance(source, Iterable) else [source]
    if isinstance(source, str) or not all(isinstance(phrase, str) for phrase in listed):
        raise OptionError(
            "hotwords must be a list of strings, a dict of weights, or a pathlib.Path"
        )
    if isinstance(source, Mapping):
        yield from (_checked(phrase, weight) for phrase, weight in source.items())
    else:
        yield from (_checked(*split_weight(without_comment(line))) for line in listed)


def _checked(phrase: str, weight: float | None) -> Phrase:
    _check_weight(weight, f"the weight of '{phrase}'")
    return phrase, weight
