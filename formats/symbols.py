"""OpenFst symbol tables, such as words.txt."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_lines, split_fields

_NOT_BLANK = bytes(byte for byte in range(256) if not bytes([byte]).isspace())


def read_symbols(path: Path) -> list[str]:
    """The symbol for each number. Numbers that are not listed get an empty one."""
    return _as_we_write_them(path) or _by_lines(path)


def _as_we_write_them(path: Path) -> list[str]:
    """Nothing, unless the file is just that. This takes less time and memory than lines do."""
    with suppress(OSError, UnicodeError):
        data = path.read_bytes() if path.is_file() else b""
        lines = data.count(b"\n")
        if data.translate(None, _NOT_BLANK) == b" \n" * lines:
            *fields, rest = data.decode("utf-8-sig").replace("\n", " ").split(" ")
            if not rest and all(fields) and fields[1::2] == list(map(str, range(lines))):
                return fields[::2]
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
