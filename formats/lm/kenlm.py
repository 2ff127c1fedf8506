"""KenLM's binary files. They are mapped and asked in place: here only their parts are found.

After the header come an index of the words, the unigrams, a table for each higher order, and the
words as text. No size is stored: each follows from the counts, by the rules of `build_binary`.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.lm.ngrams import HIGHEST_LOG, SENTENCE_END, SENTENCE_START, UNKNOWN

Bytes = NDArray[np.uint8]

MAGIC = b"mmap lm http://kheafield.com/code "
_HEADER = np.dtype(
    [
        ("magic", "S56"),
        ("samples", "V32"),
        ("order", "u1"),
        ("multiplier", "<f4"),
        ("kind", "<u4"),
        ("has_words", "u1"),
        ("version", "<u4"),
    ],
    align=True,
)
_SAMPLES = (
    np.array([0, 1, -0.5], "<f4").tobytes() + np.array([1, 2**32 - 1, 0, 1, 0], "<u4").tobytes()
)
_PROBING, _PROBING_WITH_RESTS, _TRIE, _QUANTISED, _COMPRESSED, _QUANTISED_AND_COMPRESSED = range(6)
_AGAIN = "Make it again with a recent build_binary, or pass the ARPA file."


class TrieTable(NamedTuple):
    """One order of a trie. core/lm/kenlm_tables.hpp says how it is read."""

    records: Bytes
    size: int
    word_bits: int
    probability_bits: int
    backoff_bits: int
    pointer_bits: int
    probability_bins: FloatArray
    backoff_bins: FloatArray
    pointer_starts: NDArray[np.uint64]


@dataclass(frozen=True)
class _Parts:
    order: int
    unigrams: NDArray[Any]
    """For each word, its "probability" and "backoff", as logarithms to base 10."""
    text: Bytes

    @property
    def unigram_costs(self) -> FloatArray:
        logs = np.abs(self.unigrams["probability"])  # In a probing table the sign is a flag.
        if np.isnan(logs).any() or not (self.unigrams["backoff"] < HIGHEST_LOG).all():
            raise FileError(f"a unigram has a number that cannot be. {_AGAIN}")
        with np.errstate(over="ignore"):
            costs: FloatArray = logs * np.float32(math.log(10))
        return costs

    @property
    def vocabulary(self) -> list[str]:
        try:
            *words, rest = self.text.tobytes().decode().split("\0")
        except UnicodeError:
            raise FileError("its words are not UTF-8. Make it from a UTF-8 ARPA file.") from None
        if rest or len(words) != len(self.unigrams) or words[:1] != [UNKNOWN]:
            raise FileError(f"its list of words is cut short or damaged. {_AGAIN}")
        for marker in (SENTENCE_START, SENTENCE_END):
            if marker not in words:
                raise FileError(f"{marker} is not among its words. Add it to the ARPA file.")
        return words


@dataclass(frozen=True)
class Probing(_Parts):
    tables: list[Bytes]
    """For each order above the first, buckets × their bytes."""


@dataclass(frozen=True)
class Trie(_Parts):
    first_bigram: NDArray[np.uint64]
    tables: list[TrieTable]


def map_file(path: Path) -> Bytes:
    with located(path):
        return np.asarray(np.memmap(path, np.uint8, "r"))


def find_parts(data: Bytes) -> Probing | Trie:
    if data[:64].tobytes().startswith(MAGIC + b"incomplete"):
        raise FileError("build_binary did not finish this KenLM binary. Make it again.")
    walk = _Walk(data)
    header = walk.array(_HEADER, 1)[0]
    kind, order = int(header["kind"]), int(header["order"])
    if (
        header["magic"] != MAGIC + b"format version 5\n"
        or header["samples"].tobytes() != _SAMPLES
        or kind > _QUANTISED_AND_COMPRESSED
        or header["version"] != (kind >= _TRIE)
        or order < 2
    ):
        raise FileError(f"a KenLM binary of an unknown version or byte order. {_AGAIN}")
    if not header["has_words"]:
        raise FileError(
            "this KenLM binary was made without its words. Run build_binary without -v, "
            "or pass the ARPA file."
        )
    counts = walk.array("<u8", order).tolist()
    walk.take(-walk.position % 8)
    if kind >= _TRIE:
        return _trie(walk, counts, kind)
    return _probing(walk, counts, header["multiplier"], kind == _PROBING_WITH_RESTS)


class _Walk:
    """Hands out the file piece by piece, as views."""

    def __init__(self, data: Bytes) -> None:
        self._data, self.position = data, 0

    def require(self, holds: Any) -> None:
        if not holds:
            raise FileError(
                f"this KenLM binary is cut short or damaged after byte {self.position}. {_AGAIN}"
            )

    def take(self, size: int) -> Bytes:
        self.require(size <= len(self._data) - self.position)
        self.position += size
        return self._data[self.position - size : self.position]

    def array(self, dtype: DTypeLike, count: int) -> NDArray[Any]:
        return self.take(count * np.dtype(dtype).itemsize).view(dtype)

    def rest(self) -> Bytes:
        return self._data[self.position :]


def _probing(walk: _Walk, counts: list[int], multiplier: np.float32, has_rests: bool) -> Probing:
    def table(count: int, bucket_size: int) -> Bytes:
        buckets = max(count + 1, int(multiplier * np.float32(count)))
        return walk.take(buckets * bucket_size).reshape(buckets, bucket_size)

    version, words = walk.array("<u4", 2).tolist()
    walk.require(version == 0 and words <= counts[0] + 1 and 1 <= multiplier < 1e9)
    table(counts[0], 12)
    weights = np.dtype(
        [(name, "<f4") for name in ("probability", "backoff", "rest")[: 2 + has_rests]]
    )
    unigrams = walk.array(weights, counts[0] + 1)[:words]
    tables = [table(count, 8 + weights.itemsize) for count in counts[1:-1]]
    tables.append(table(counts[-1], 12))
    return Probing(len(counts), unigrams, walk.rest(), tables)


def _trie(walk: _Walk, counts: list[int], kind: int) -> Trie:
    words = int(walk.array("<u8", counts[0] + 1)[0]) + 1
    walk.require(words <= counts[0] + 1)
    is_quantised = kind in (_QUANTISED, _QUANTISED_AND_COMPRESSED)
    weights = _weights(walk, len(counts), is_quantised)
    record = [("probability", "<f4"), ("backoff", "<f4"), ("first_bigram", "<u8")]
    unigrams = walk.array(record, counts[0] + 2)
    tables = []
    for count, children, (bits, bins) in zip(counts[1:], [*counts[2:], None], weights, strict=True):
        pointer_bits, starts = (children or 0).bit_length(), np.zeros(1, np.uint64)
        if kind >= _COMPRESSED and children is not None:
            pointer_bits, starts = _compressed_pointers(walk, count + 1, children)
        widths = counts[0].bit_length(), *bits, pointer_bits
        records = walk.take(((count + 1) * sum(widths) + 7) // 8 + 8)
        tables.append(TrieTable(records, count, *widths, *bins, starts))
    first_bigram = unigrams["first_bigram"][: words + 1].copy()
    return Trie(len(counts), unigrams[:words], walk.rest(), first_bigram, tables)


def _weights(
    walk: _Walk, order: int, is_quantised: bool
) -> list[tuple[tuple[int, int], tuple[FloatArray, FloatArray]]]:
    """For each order above the first, the bits of a probability and a back-off, and their bins."""
    if not is_quantised:
        none = np.zeros(0, np.float32)
        return [((31, 32), (none, none))] * (order - 2) + [((31, 0), (none, none))]
    version, bits, backoff_bits = walk.take(8)[:3].tolist()
    walk.require(version == 2)
    middle = [
        ((bits, backoff_bits), (walk.array("<f4", 2**bits), walk.array("<f4", 2**backoff_bits)))
        for _ in range(order - 2)
    ]
    return [*middle, ((bits, 0), (walk.array("<f4", 2**bits), np.zeros(1, np.float32)))]


def _compressed_pointers(walk: _Walk, count: int, largest: int) -> tuple[int, NDArray[np.uint64]]:
    """How many low bits a record keeps, and the table that stands for the high ones."""
    first, bits = walk.position, largest.bit_length()
    version, most_dropped = walk.take(2).tolist()
    walk.require(version == 0)
    choices = range(bits, max(bits - most_dropped, 0) - 1, -1)
    kept = min(choices, key=lambda kept: 64 * (largest >> kept) + count * kept)
    padding = -first % 8
    walk.take(padding + 6)
    starts = walk.array("<u8", (largest >> kept) + 1)
    walk.take(7 - padding)
    return kept, starts
