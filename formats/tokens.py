"""The names of a CTC model's outputs, from vocab.json, tokenizer.json or a list in a text file."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.text import read_lines, split_fields

TokenSource = PathLike | Sequence[str] | Mapping[str, int]

_JSON = re.compile(r'\s*(\{\s*"|\[\s*"[^\n])')
_SCORE = re.compile(r"-\d+(\.\d*)?([eE][-+]?\d+)?|0(\.0*)?")
_NUMBER = re.compile(r"\d{1,9}")
_CSV = re.compile(r".+[,;]\d+")


def read_tokens(source: TokenSource) -> list[str]:
    """The name of each column of the scores."""
    if not isinstance(source, str | os.PathLike):
        with located("tokens"):
            return _from_object(source)
    path = Path(source)
    if path.suffix == ".model":
        raise FileError(f"{path}: a SentencePiece model. Pass the .vocab file beside it.")
    lines = list(read_lines(path, raw=True))
    text = "\n".join(line for _, line in lines)
    with located(path):
        if path.suffix != ".json" and not _JSON.match(text):
            return _from_lines(lines)
        try:
            return _from_object(_vocabulary_in(json.loads(text)))
        except json.JSONDecodeError as error:
            raise FileError(f"line {error.lineno}: not JSON ({error.msg})") from None
        except (LookupError, RecursionError, TypeError, ValueError):
            raise FileError("not a list of tokens, a vocabulary or a tokenizer") from None


def _vocabulary_in(data: Any) -> Any:
    """Looks inside a tokenizer.json, and inside a vocab.json that names its one language."""
    if not isinstance(data, dict):
        return data
    if isinstance(data.get("model"), dict):
        data = data["model"].get("vocab")
        return [entry[0] for entry in data] if isinstance(data, list) else data
    inner = next(iter(data.values()), None)
    return inner if len(data) == 1 and isinstance(inner, dict) else data


def _from_object(data: Any) -> list[str]:
    if isinstance(data, Mapping) and all(isinstance(number, int) for number in data.values()):
        data = _by_number(list(data.items()))
    if not isinstance(data, Sequence) or not all(isinstance(name, str) for name in data):
        raise FileError("expected a list of tokens, or each token with its number")
    if len(data) < 2:
        raise FileError("there must be two tokens or more")
    return list(data)


def _by_number(numbered: list[tuple[str, int]]) -> list[str]:
    names = {number: name for name, number in numbered}
    for number in range(len(numbered)):
        if number not in names:
            raise FileError(
                f"no token has the number {number}. They must be numbered from 0, as the columns "
                "of the scores are, each once."
            )
    return [names[number] for number in range(len(names))]


def _from_lines(lines: list[tuple[int, str]]) -> list[str]:
    """Each line is `token`, `token number`, or SentencePiece's `token score`."""
    rows = [(number, line, split_fields(line)) for number, line in lines]
    said = [fields for _, _, fields in rows if fields]
    if said and all(len(fields) == 1 for fields in said):
        if all(_CSV.fullmatch(fields[0]) for fields in said[1:] or said):
            raise FileError("this looks like CSV. Put a space or a tab after each token.")
        return _from_object([f[0] if f else " " for _, line, f in rows if f or line == " "])
    pairs = []
    for number, line, fields in rows:
        if len(fields) == 1 and line[0] == " " and fields[0].isdecimal():
            fields = [" ", *fields]
        if fields and (len(fields) != 2 or not (_NUMBER.fullmatch(fields[1]) or _is_score(fields))):
            raise FileError(f"line {number}: expected a token and its number, found '{line[:80]}'")
        pairs += [fields] if fields else []
    if all(map(_is_score, pairs)):
        return _from_object([name for name, _ in pairs])
    numbered = [(name, int(number) if _NUMBER.fullmatch(number) else -1) for name, number in pairs]
    return _from_object(_by_number(numbered))


def _is_score(fields: list[str]) -> bool:
    return bool(_SCORE.fullmatch(fields[1]))
