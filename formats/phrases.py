"""Lists that people type: a phrase on each line, with comments and weights."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_lines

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
