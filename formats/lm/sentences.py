"""Sentences as people type them, to estimate a language model from."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_lines, split_fields
from leanbeam.formats.lm.ngrams import MARKERS
from leanbeam.formats.writing import Writing, lower

_log = logging.getLogger(__name__)
_STOP = re.compile(r"""[\u3002\uff01\uff1f\u0964]|[.!?…\u061f]["'”\u2019»)]*\s""")
_ABBREVIATION = re.compile(r"(\b[A-Z]([a-z]|rs|rof)?|\.\w)\Z")
_LONGEST_ABBREVIATION = 4


def read_sentences(path: Path, writing: Writing) -> list[list[str]]:
    """In the words of a vocabulary. Each word that it lacks has one spelling throughout."""
    lines = [line for _, line in read_lines(path)]
    if _has_keys(lines):
        _log.info("%s: the first field of each line is taken for a key, and left out", path)
        lines = [line.split(maxsplit=1)[1] for line in lines if len(line.split()) > 1]
    spaced = (_spaced(sentence, writing) for line in lines for sentence in _sentences(line))
    typed = [writing.words(sentence) for sentence in spaced]
    spelling = _spellings(typed, writing)
    kept = ([spelling[word] for word in words if word in spelling] for words in typed)
    if not (sentences := [*filter(None, kept)]):
        raise FileError(f"{path}: there are no words in it. Give a sentence on each line.")
    return sentences


def _has_keys(lines: list[str]) -> bool:
    """As Kaldi's `text` and numbered lists have."""
    firsts = {field for line in lines for field in line.split(maxsplit=1)[:1]}
    return len(firsts) == len(lines) > 2 and all(re.search(r"\d", field) for field in firsts)


def _sentences(line: str) -> Iterator[str]:
    start = 0
    for stop in _STOP.finditer(line):
        before = max(stop.start() - _LONGEST_ABBREVIATION, 0), stop.start()
        if stop[0][0] != "." or not _ABBREVIATION.search(line, *before):
            yield line[start : stop.end()]
            start = stop.end()
    yield line[start:]


def _spaced(sentence: str, writing: Writing) -> str:
    """A no-break space parts words, unless the vocabulary has a word with it."""
    fields = split_fields(sentence)
    return " ".join(f if f.isascii() or writing.find(f) else " ".join(f.split()) for f in fields)


def _spellings(sentences: list[list[str]], writing: Writing) -> dict[str, str]:
    """A new word is written as it most often is where it does not begin a sentence."""
    within = Counter(word for words in sentences for word in words[1:])
    within.update({words[0]: 0 for words in sentences if words})
    chosen: dict[str, str] = {}
    return {
        word: writing.find(word) or chosen.setdefault(lower(word, turkic=writing.turkic), word)
        for word, _ in within.most_common()
        if word.lower() not in MARKERS and (any(map(str.isalnum, word)) or writing.find(word))
    }
