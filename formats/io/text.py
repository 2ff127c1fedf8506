"""The one way that text files are read: gzip, xz, bzip2, byte-order marks and any line ending."""

import codecs
import gzip
import importlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from leanbeam.formats.errors import Error, FileError, located

LONGEST_LINE = 1 << 26
BLANKS = " \t\r\n\f\v\x1c\x1d\x1e\x1f"  # All that str.split takes, of ASCII.
_FIELD = re.compile(f"[^{BLANKS}]+")
_BLOCK = 1 << 19
# Python may have been built without these, so they are imported when a file needs them.
_OTHER_COMPRESSIONS = (("xz", rb"\xfd7zXZ\0", "lzma"), ("bzip2", rb"BZh\d(1AY&SY|\x17rE8P)", "bz2"))
_UNDECODED = re.compile("[\udc80-\udcff]")


def as_utf8(text: str) -> str:
    """A key keeps any bytes of its file's name. Where those cannot stand, they become escapes."""
    return text.encode(errors="backslashreplace").decode()


def split_fields(line: str) -> list[str]:
    """Split at ASCII white space alone: a no-break space may be part of a word."""
    return line.split() if line.isascii() else _FIELD.findall(line)


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) >= 4 and head[0] and head[2] and not head[1] and not head[3]:
        return "utf-16-le"
    if len(head) >= 4 and head[1] and head[3] and not head[0] and not head[2]:
        return "utf-16-be"
    return "utf-8"


def _unpacked(raw: io.BufferedReader) -> tuple[str, Any]:
    """The name of its compression, and a stream of what it holds."""
    head = raw.peek(10)
    if head.startswith(b"\x1f\x8b"):
        return "gzip", gzip.GzipFile(fileobj=raw)
    for name, magic, module in _OTHER_COMPRESSIONS:
        if re.match(magic, head):
            try:
                return name, importlib.import_module(module).open(raw)
            except ImportError:
                raise FileError(f"this Python cannot read {name}. Unpack the file.") from None
    return "", raw


@contextmanager
def _opened(path: Path) -> Iterator[io.TextIOWrapper]:
    with located(path), path.open("rb") as raw:
        compression, stream = _unpacked(raw)
        try:
            yield io.TextIOWrapper(stream, _encoding(stream.peek(4)), errors="surrogateescape")
        except UnicodeError:
            raise FileError("not text in UTF-8 or UTF-16") from None
        except Exception as error:  # Each library has errors of its own, and bz2's are OSErrors.
            if not compression or isinstance(error, Error | MemoryError):
                raise
            raise FileError(f"the {compression} data is cut short or damaged") from None


def _checked(number: int, line: str) -> str:
    if "\0" in line:
        raise FileError(f"line {number} holds a zero byte, so this is not a text file")
    if len(line) >= LONGEST_LINE:
        raise FileError(f"line {number} has over {LONGEST_LINE:,} characters")
    if line.isascii():
        return line
    if _UNDECODED.search(line):
        raise FileError(f"line {number} is not UTF-8. Save the file as UTF-8.")
    return line.lstrip("\ufeff")  # Files joined with cat have marks in the middle.


def read_lines(path: Path, *, raw: bool = False) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number. `raw` ones keep the spaces around them."""
    blanks = "\n" if raw else BLANKS
    with _opened(path) as text:
        for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE), ""), 1):
            if line := _checked(number, line).strip(blanks):
                yield number, line


def read_blocks(path: Path) -> Iterator[tuple[int, bytes]]:
    """Many whole lines at a time, as UTF-8, with the number of the first."""
    number = 1
    with _opened(path) as text:
        while block := text.read(_BLOCK) + text.readline(LONGEST_LINE):
            if (plain := _plain(block)) is not None:
                yield number, plain
            else:
                for offset, line in enumerate(block.split("\n")):
                    yield number + offset, _checked(number + offset, line).encode()
            number += block.count("\n")


def _plain(block: str) -> bytes | None:
    """None if its lines must be looked at one by one."""
    if len(block) < LONGEST_LINE and "\0" not in block:
        with suppress(UnicodeError):
            if "\ufeff" in block:
                block = re.sub("(?m)^\ufeff+", "", block)
            return block.encode()
    return None


def read_keyed_lines(path: Path) -> dict[str, str]:
    """A Kaldi-style file of `key rest of the line`, in its order."""
    entries: dict[str, str] = {}
    for number, line in read_lines(path):
        key = split_fields(line)[0]
        if key in entries:
            raise FileError(f"{path}, line {number}: the key {key} is repeated")
        entries[key] = line[len(key) :].lstrip(BLANKS)
    return entries


def read_transcripts(path: Path) -> dict[str, list[str]]:
    return {key: split_fields(text) for key, text in read_keyed_lines(path).items()}
