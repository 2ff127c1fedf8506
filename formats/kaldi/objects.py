"""The pieces that Kaldi's model files are made of, in binary or text."""

import codecs
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.streams import Reader, open_input


class Parser:
    """A binary object starts with \\0B, and its scalars are a size byte and then the value."""

    def __init__(self, stream: Reader) -> None:
        self._stream = stream
        self.binary = stream.take(b"\0B")

    def token(self) -> str:
        if not (word := self._stream.read_word()):
            raise FileError(f"cut short: it ends at byte {self._stream.position}")
        return word.decode(errors="replace")

    def expect(self, *allowed: str) -> str:
        if (token := self.token()) not in allowed:
            raise FileError(
                f"expected {' or '.join(allowed)} before byte {self._stream.position}, "
                f"found {token[:40]!r}"
            )
        return token

    def integer(self) -> int:
        if not self.binary:
            return int(self.token())
        size, value = struct.unpack("<bi", self._stream.read(5))
        if abs(size) != 4:  # Negative for unsigned.
            raise ValueError
        return int(value)

    def number(self) -> float:
        if not self.binary:
            return float(self.token())
        size = self._stream.read(1)[0]
        return float(np.frombuffer(self._stream.read(size), {4: "<f4", 8: "<f8"}[size])[0])

    def integers(self) -> list[int]:
        if not self.binary:
            return [int(token) for token in chain(*self._bracketed())]
        return list(np.frombuffer(self._stream.read(4 * self.integer()), "<i4").tolist())

    def floats(self) -> FloatArray:
        """A vector, or a matrix row after row."""
        return self.array().astype(np.float64).ravel()

    def array(self) -> FloatArray:
        """A vector or a matrix, in the type that it has in the file."""
        if not self.binary:
            first, *rows = self._bracketed()
            if first or not rows:
                return np.array(list(chain(first, *rows)), np.float64)
            return np.array([row for row in rows if row], np.float64, ndmin=2)
        kind = self.expect("FV", "DV", "FM", "DM")
        shape = [self.integer() for _ in range(1 + (kind[1] == "M"))]
        if min(shape) < 0:
            raise ValueError
        return self._values(kind, math.prod(shape)).reshape(shape)

    def triangle(self) -> FloatArray:
        """The lower half of a symmetric matrix, row after row."""
        if not self.binary:
            return np.array(list(chain(*self._bracketed())), np.float64)
        kind, rows = self.expect("FP", "DP"), self.integer()
        return self._values(kind, rows * (rows + 1) // 2)

    def integer_pairs(self) -> list[tuple[int, int]]:
        if self.binary:
            numbers = np.frombuffer(self._stream.read(8 * self.integer()), "<i4").tolist()
        else:
            numbers = [int(n) for pair in chain(*self._bracketed()) for n in pair.split(b",")]
        return list(zip(numbers[::2], numbers[1::2], strict=True))

    def boolean(self) -> bool:
        letter = self._stream.read(1).decode() if self.binary else self.token()
        return {"T": True, "F": False}[letter]

    def line(self) -> str:
        if not (line := self._stream.readline()):
            raise FileError(f"cut short: it ends at byte {self._stream.position}")
        return line.decode(errors="replace").strip()

    def ahead(self) -> bytes:
        """The first two bytes of the next value or token."""
        while not self.binary and self._stream.peek(1).isspace():
            self._stream.read(1)
        return self._stream.peek(2)

    def tokens_until(self, end: str) -> list[str]:
        return list(iter(self.token, end))

    def _values(self, kind: str, count: int) -> FloatArray:
        dtype = np.dtype("<f4" if kind[0] == "F" else "<f8")
        return np.frombuffer(self._stream.read(count * dtype.itemsize), dtype)

    def _bracketed(self) -> list[list[bytes]]:
        """The fields of each line."""
        self.expect("[")
        lines = []
        while line := self._stream.readline():
            numbers, closed, rest = line.partition(b"]")
            lines.append(numbers.split())
            if closed:
                self._stream.unread(rest)
                return lines
        raise FileError("cut short: a list has no closing ]")


@contextmanager
def parsing(name: PathLike) -> Iterator[Parser]:
    """A parser on an extended file name. Numbers that do not fit together become a FileError."""
    with located(name), open_input(name) as stream:
        stream.take(codecs.BOM_UTF8)
        try:
            yield Parser(stream)
        except (ValueError, LookupError, OverflowError, RecursionError):
            raise FileError(f"damaged: it stops making sense by byte {stream.position}") from None
