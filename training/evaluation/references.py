"""Transcripts as people type them, and how they are held against what was heard."""

import logging
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.writing import counted_units, counts_characters, is_turkic, unit_key

_log = logging.getLogger(__name__)
_units_of, _key_of = lru_cache(1 << 16)(counted_units), lru_cache(1 << 16)(unit_key)


class References(NamedTuple):
    said: dict[str, list[str]]
    """For each key, the units that errors are counted in."""
    note: str
    """What was done to the transcripts, for a report. Empty if nothing was."""


def read_references(path: Path) -> References:
    typed = read_transcripts(path)
    said = {key: units(words) for key, words in typed.items()}
    changed = sum(said[key] != words for key, words in typed.items())
    text = "".join(word for words in said.values() for word in words)
    note = ""
    if changed or text not in (text.lower(), text.upper()):
        note = "The transcripts were normalised: case and punctuation do not count"
        if any(counts_characters(word) for words in said.values() for word in words):
            note += ", and in a script such as Chinese or Korean each character counts as a word"
        _log.info("%s", note := f"{note}.")
    return References(said, note)


def units(words: Iterable[str]) -> list[str]:
    return [unit for word in words for unit in _units_of(word)]


def comparable(first: Sequence[str], second: Sequence[str]) -> tuple[list[str], list[str]]:
    """For two lists of units, what is equal where they are the same."""
    turkic = is_turkic([*first, *second])
    return [_key_of(unit, turkic) for unit in first], [_key_of(unit, turkic) for unit in second]
