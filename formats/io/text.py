"""The one way that text files are read: gzip, byte-order marks and any line ending."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from leanbeam.formats.errors import FileError, located

LONGEST_LINE = 1 << 26
_BLANKS = " \t\r\n\f\v\x1c\x1d\x1e\x1f"  # All that str.split takes, of ASCII.
_FIELD = re.compile(f"[^{_BLANKS}]+")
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


def _decoded_lines(raw: io.BufferedReader) -> Iterator[str]:
    stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
    try:
        text = io.TextIOWrapper(stream, _encoding(stream.peek(4)), errors="surrogateescape")
        yield from iter(partial(text.readline, LONGEST_LINE), "")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise FileError("the gzip data is cut short or damaged") from None
    except UnicodeError:
        raise FileError("not text in UTF-8 or UTF-16") from None


def read_lines(path: Path, *, raw: bool = False) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number. `raw` ones keep the spaces around them."""
    blanks = "\n" if raw else _BLANKS
    with located(path), path.open("rb") as stream:
        for number, line in enumerate(_decoded_lines(stream), 1):
            if "\0" in line:
                raise FileError(f"line {number} holds a zero byte, so this is not a text file")
            if len(line) == LONGEST_LINE:
                raise FileError(f"line {number} has over {LONGEST_LINE:,} characters")
            if not line.isascii():
                if _UNDECODED.search(line):
                    raise FileError(f"line {number} is not UTF-8. Save the file as UTF-8.")
                line = line.lstrip("\ufeff")  # Files joined with cat have marks in the middle.
            if line := line.strip(blanks):
                yield number, line


def read_keyed_lines(path: Path) -> dict[str, str]:
    """A Kaldi-style file of `key rest of the line`, in its order."""
    entries: dict[str, str] = {}
    for number, line in read_lines(path):
        key = split_fields(line)[0]
        if key in entries:
            raise FileError(f"{path}, line {number}: the key {key} is repeated")
        entries[key] = line[len(key) :].lstrip(_BLANKS)
    return entries


def read_transcripts(path: Path) -> dict[str, list[str]]:
    return {key: split_fields(text) for key, text in read_keyed_lines(path).items()}
