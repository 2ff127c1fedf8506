"""The names of a CTC model's outputs, from a tokeniser's JSON or a list in a text file."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from leanbeam.formats.errors import FileError, OptionError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.text import read_lines, split_fields

TokenSource = PathLike | Sequence[str] | Mapping[str, int]

_FILES = ("alphabet.json", "vocab.json", "tokens.txt", "vocab.txt", "tokenizer.json")
_JSON = re.compile(r'\s*(\{\s*"|\[\s*"[^\n])')
_SCORE = re.compile(r"-\d+(\.\d*)?([eE][-+]?\d+)?|0(\.0*)?")
_NUMBER = re.compile(r"\d{1,9}")
_CSV = re.compile(r".+[,;]\d+")


def read_tokens(source: TokenSource, language: str | None = None) -> list[str]:
    """The name of each column of the scores. `language` chooses among several tables."""
    if not isinstance(source, str | os.PathLike):
        with located("tokens"):
            return _from_object(_vocabulary_in(source, language))
    path = _file_of(Path(source))
    if path.suffix == ".model":
        raise FileError(f"{path}: a SentencePiece model. Pass the .vocab file beside it.")
    lines = list(read_lines(path, raw=True))
    text = "\n".join(line for _, line in lines)
    added = _added_tokens(path) if path.name == "vocab.json" else {}
    with located(path):
        if path.suffix != ".json" and not _JSON.match(text):
            return _from_lines(lines)
        try:
            return _from_object(_vocabulary_in(parse_json(text), language, added))
        except OptionError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError):
            raise FileError("not a list of tokens, a vocabulary or a tokenizer") from None


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FileError(f"line {error.lineno}: not JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise FileError("not JSON that can be read") from None


def read_json_object(path: Path) -> dict[str, Any]:
    text = "\n".join(line for _, line in read_lines(path, raw=True))
    with located(path):
        if not isinstance(data := parse_json(text), dict):
            raise FileError("expected a JSON object")
    return data


def _file_of(path: Path) -> Path:
    if not path.is_dir():
        return path
    if found := next((path / name for name in _FILES if (path / name).is_file()), None):
        return found
    raise FileError(f"{path}: the folder has none of {', '.join(_FILES)}")


def _added_tokens(vocabulary: Path) -> dict[str, Any]:
    """transformers keeps those that it added to a vocabulary in a file of their own."""
    path = vocabulary.with_name("added_tokens.json")
    return read_json_object(path) if path.is_file() else {}


def _vocabulary_in(data: Any, language: str | None, added: dict[str, Any] | None = None) -> Any:
    """Looks inside a tokenizer.json, an alphabet.json, and a table for each language."""
    if not isinstance(data, Mapping):
        return data
    if isinstance(data.get("labels"), list):
        return data["labels"]
    if isinstance(data.get("model"), dict):
        added = {entry["content"]: entry["id"] for entry in data.get("added_tokens") or []}
        data = data["model"].get("vocab")
        data = {entry[0]: n for n, entry in enumerate(data)} if isinstance(data, list) else data
    elif data and all(isinstance(table, Mapping) for table in data.values()):
        data = _table_of(language, data)
    numbers = set(data.values())
    return {**data, **{name: n for name, n in (added or {}).items() if n not in numbers}}


def _table_of(language: str | None, tables: Mapping[str, Any]) -> Any:
    if language in tables or (language is None and len(tables) == 1):
        return tables[language or next(iter(tables))]
    codes = get_close_matches(language or "", tables, 8) or list(tables)[:8]
    lacks = f"it has no language '{language}'" if language else "it has a table for each language"
    more = f", … ({len(tables)} in all)" * (len(tables) > len(codes))
    raise OptionError(f"{lacks}. Choose one with --language: {', '.join(codes)}{more}")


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
