"""OpenFst symbol tables, such as words.txt."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_lines, split_fields

_MOST_DIGITS = 7
_NOT_BLANK = bytes(byte for byte in range(256) if not bytes([byte]).isspace())


def read_symbols(path: Path) -> list[str]:
    """The symbol for each number. Numbers that are not listed get an empty one."""
    return _as_we_write_them(path) or _by_lines(path)


def _as_we_write_them(path: Path) -> list[str]:
    """Nothing, unless the file is just that. This takes less time and memory than lines do."""
    with suppress(OSError, UnicodeError):
        data = path.read_bytes() if path.is_file() else b""
        if data.endswith(b"\n") and data.translate(None, _NOT_BLANK) == b" \n" * data.count(b"\n"):
            return _by_columns(np.frombuffer(data, np.uint8))
    return []


def _by_columns(text: IntArray) -> list[str]:
    """Each line has one space. The numbers of all lines are read together, a digit at a time."""
    spaces, ends = np.flatnonzero(text == ord(" ")), np.flatnonzero(text == ord("\n"))
    widths, numbers, kept = ends - spaces - 1, np.zeros(len(ends), np.int32), text != ord(" ")
    if widths.min() < 1 or widths.max() > _MOST_DIGITS:
        return []
    for place in range(widths.max()):
        places = (ends - 1 - place)[widths > place]
        if (digits := text[places] - np.uint8(ord("0"))).max() > 9:
            return []
        numbers[widths > place] += digits * np.int32(10**place)
        kept[places] = False
    symbols = text[kept].tobytes().decode("utf-8-sig").split("\n")[:-1]
    if not all(symbols) or (np.diff(numbers) <= 0).any():
        return []
    table = np.full(numbers[-1] + 1, "", object)
    table[numbers] = symbols
    return list(table.tolist())


def _by_lines(path: Path) -> list[str]:
    symbols: dict[int, str] = {}
    for line_number, line in read_lines(path):
        fields = split_fields(line)
        if len(fields) != 2 or not fields[1].isdecimal() or len(fields[1]) > _MOST_DIGITS:
            raise FileError(f"{path}, line {line_number}: expected a symbol and its number")
        symbols[int(fields[1])] = fields[0]
    return [symbols.get(number, "") for number in range(max(symbols, default=0) + 1)]


def symbols_text(symbols: Sequence[str]) -> str:
    return "".join(f"{symbol} {number}\n" for number, symbol in enumerate(symbols) if symbol)
