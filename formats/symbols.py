"""OpenFst symbol tables, such as words.txt."""

from collections.abc import Sequence
from pathlib import Path

from leanbeam.formats.errors import FileError
from leanbeam.formats.text import read_lines, split_fields


def read_symbols(path: Path) -> list[str]:
    """The symbol for each number. Numbers that are not listed get an empty one."""
    symbols: dict[int, str] = {}
    for line_number, line in read_lines(path):
        fields = split_fields(line)
        if len(fields) != 2 or not fields[1].isdecimal() or len(fields[1]) > 7:
            raise FileError(f"{path}, line {line_number}: expected a symbol and its number")
        symbols[int(fields[1])] = fields[0]
    return [symbols.get(number, "") for number in range(max(symbols, default=0) + 1)]


def symbols_text(symbols: Sequence[str]) -> str:
    return "".join(f"{symbol} {number}\n" for number, symbol in enumerate(symbols) if symbol)
