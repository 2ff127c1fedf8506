"""OpenFst symbol tables, such as words.txt."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from leanbeam.formats.errors import FileError
from leanbeam.formats.text import read_lines, split_fields

_SYMBOL = re.compile(r"^(\S+) ", re.MULTILINE | re.ASCII)


def read_symbols(path: Path) -> list[str]:
    """The symbol for each number. Numbers that are not listed get an empty one."""
    return _as_we_write_them(path) or _by_lines(path)


def _as_we_write_them(path: Path) -> list[str]:
    """Nothing, unless the file is just that. This takes less time and memory than lines do."""
    with suppress(OSError, UnicodeError):
        text = path.read_bytes().decode("utf-8-sig") if path.is_file() else ""
        in_order = "".join(map("{}\n".format, range(text.count("\n"))))
        if _SYMBOL.sub("", text) == in_order:
            symbols: list[str] = _SYMBOL.findall(text)
            return symbols if len(symbols) == text.count("\n") else []
    return []


def _by_lines(path: Path) -> list[str]:
    symbols: dict[int, str] = {}
    for line_number, line in read_lines(path):
        fields = split_fields(line)
        if len(fields) != 2 or not fields[1].isdecimal() or len(fields[1]) > 7:
            raise FileError(f"{path}, line {line_number}: expected a symbol and its number")
        symbols[int(fields[1])] = fields[0]
    return [symbols.get(number, "") for number in range(max(symbols, default=0) + 1)]


def symbols_text(symbols: Sequence[str]) -> str:
    return "".join(f"{symbol} {number}\n" for number, symbol in enumerate(symbols) if symbol)
