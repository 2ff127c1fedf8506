"""The pieces that Kaldi's model files are made of, in binary or text."""

import codecs
import struct
from collections.abc import Iterator
from contextlib import contextmanager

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
            return [int(token) for token in self._bracketed()]
        return list(np.frombuffer(self._stream.read(4 * self.integer()), "<i4").tolist())

    def floats(self) -> FloatArray:
        """A vector, or a matrix row after row."""
        if not self.binary:
            return np.array(self._bracketed(), np.float64)
        kind = self.expect("FV", "DV", "FM", "DM")
        count = self.integer() * (self.integer() if kind[1] == "M" else 1)
        dtype = np.dtype("<f4" if kind[0] == "F" else "<f8")
        return np.frombuffer(self._stream.read(count * dtype.itemsize), dtype).astype(np.float64)

    def tokens_until(self, end: str) -> list[str]:
        return list(iter(self.token, end))

    def _bracketed(self) -> list[bytes]:
        self.expect("[")
        fields: list[bytes] = []
        while line := self._stream.readline():
            numbers, closed, rest = line.partition(b"]")
            fields += numbers.split()
            if closed:
                self._stream.unread(rest)
                return fields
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
