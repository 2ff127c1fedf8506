"""The fields of many lines at once, so that no loop in Python runs for each n-gram."""

import math

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.io.text import BLANKS

Hashes = NDArray[np.uint64]

_WIDEST = 48
"""Bytes. Longer fields are taken one by one."""
_MOST_DIGITS = 24
_TENS = 10.0 ** np.arange(256)
_IS_INK = bytes(chr(byte) not in BLANKS for byte in range(256))
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Fields:
    """Of a block of text. Fields are numbered through the block, and blank lines are left out."""

    def __init__(self, first_number: int, text: bytes) -> None:
        self._text = b"".join([b" ", text, b"\n", b" " * _WIDEST])
        self._bytes = np.frombuffer(self._text, np.uint8)
        is_ink = np.frombuffer(self._text.translate(_IS_INK), bool)
        edges = np.flatnonzero(is_ink[1:] != is_ink[:-1]) + 1
        self._start, self._length = edges[::2].copy(), edges[1::2] - edges[::2]
        ends = np.searchsorted(self._start, np.flatnonzero(self._bytes == ord("\n")))
        counts = np.diff(ends, prepend=0)
        lines = np.flatnonzero(counts)
        self.count: IntArray = counts[lines]
        """For each line, how many fields it has."""
        self.first: IntArray = ends[lines] - self.count
        self.number: IntArray = first_number + lines

    def text(self, first: int, count: int = 1) -> str:
        last = first + count - 1
        return self._text[self._start[first] : self._start[last] + self._length[last]].decode()

    def line(self, line: int) -> str:
        return self.text(self.first[line], self.count[line])

    def lines_starting(self, letter: str) -> IntArray:
        return np.flatnonzero(self._bytes[self._start[self.first]] == ord(letter))

    def texts(self, fields: IntArray) -> list[str]:
        spans = zip(self._start[fields].tolist(), self._length[fields].tolist(), strict=True)
        return [self._text[start : start + length].decode() for start, length in spans]

    def numbers(self, fields: IntArray) -> FloatArray:
        """NaN where a field is no number."""
        start, length = self._start[fields], self._length[fields]
        is_negative = self._bytes.take(start) == ord("-")
        start, length = start + is_negative, (length - is_negative).clip(max=255).astype(np.uint8)
        whole = np.zeros(len(fields))
        digits, points, decimals = np.zeros((3, len(fields)), np.uint8)
        for place in range(min(int(length.max(initial=0)), _MOST_DIGITS)):
            letter, inside = self._bytes[place:].take(start), length > place
            digit = letter - np.uint8(ord("0"))
            is_digit = inside & (digit < 10)
            whole *= is_digit * np.uint8(9) + np.uint8(1)
            whole += digit * is_digit
            digits += is_digit
            decimals += points * is_digit
            points += inside & (letter == ord("."))
        numbers: FloatArray = np.where(is_negative, -whole, whole) / _TENS.take(decimals)
        unusual = np.flatnonzero((digits + points != length) | (points > 1) | (digits == 0))
        numbers[unusual] = [*map(_number, self.texts(fields[unusual]))]
        return numbers

    def hashes(self, fields: IntArray) -> Hashes:
        """64 bits for each, by which words are known here as they are in KenLM."""
        start, length = self._start[fields], self._length[fields]
        from_each_byte = np.ndarray((len(self._text) - 7,), "<u8", self._text, strides=(1,))
        hashes: Hashes = (from_each_byte[start] & _FIRST_BYTES.take(length, mode="clip")) * _MIXER
        longer = np.flatnonzero(length > 8)
        for done in range(8, _WIDEST, 8):
            kept = _FIRST_BYTES.take(length[longer] - done, mode="clip")
            stirred = (hashes[longer] ^ hashes[longer] >> np.uint64(32)) * _MIXER
            stirred ^= stirred >> np.uint64(29)
            hashes[longer] = (stirred ^ from_each_byte[start[longer] + done] & kept) * _MIXER
            longer = longer[length[longer] > done + 8]
        hashes[longer] = np.array([hash(t) % 2**64 for t in self.texts(fields[longer])], np.uint64)
        return hashes


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


class HashIndex:
    """Finds many hashes at once. They are kept sorted, with a guide to their top bits."""

    def __init__(self, hashes: Hashes) -> None:
        bits = len(hashes).bit_length() + 2
        self._shift = np.uint64(64 - bits)
        order = np.argsort(hashes, kind="stable")
        self._sorted = np.append(hashes[order], np.uint64(2**64 - 1))
        self._position = np.append(order, -1).astype(np.int32)
        tops = np.arange(1 << bits, dtype=np.uint64) << self._shift
        self._guide = np.searchsorted(self._sorted, tops).astype(np.int32)

    def find(self, hashes: Hashes) -> IntArray:
        """The first position of each, or −1."""
        place = self._guide.take((hashes >> self._shift).view(np.int64))
        behind = np.flatnonzero(self._sorted.take(place) < hashes)
        while len(behind):
            place[behind] += 1
            behind = behind[self._sorted[place[behind]] < hashes[behind]]
        return np.where(self._sorted.take(place) == hashes, self._position.take(place), -1)
