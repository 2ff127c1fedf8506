"""ARPA language models of any order."""

import logging
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_blocks
from leanbeam.formats.lm.fields import Fields, Hashes, HashIndex
from leanbeam.formats.lm.ngrams import (
    HIGHEST_LOG,
    SENTENCE_END,
    SENTENCE_START,
    NGramTable,
    NGramTables,
)

_log = logging.getLogger(__name__)
_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,20})")
_SECTION = re.compile(r"\\(\d{1,3})-grams:")


def read_arpa(path: Path) -> NGramTables:
    reader = _Reader(path)
    if not any(line == "\\data\\" for _, line in reader.lines()):
        raise FileError(f"{path}: there is no \\data\\ line, so this is not an ARPA file")
    promised: dict[int, int] = {}
    number, heading = reader.line()
    while count := _COUNT.fullmatch(heading):
        promised[int(count[1])] = int(count[2])
        number, heading = reader.line()
    orders: list[NGramTable] = []
    while heading != "\\end\\":
        order = len(orders) + 1
        if not (section := _SECTION.fullmatch(heading)) or int(section[1]) != order:
            raise reader.error(number, f"expected \\{order}-grams:, found {heading[:80]}")
        orders.append(reader.unigrams() if order == 1 else reader.ngrams(order))
        number, heading = reader.line()
    _check_counts(path, promised, orders)
    for marker in (SENTENCE_START, SENTENCE_END):
        if marker not in reader.vocabulary:
            raise FileError(f"{path}: {marker} is not among the unigrams. Add a line for it.")
    return NGramTables(reader.vocabulary, orders)


def _check_counts(path: Path, promised: dict[int, int], orders: list[NGramTable]) -> None:
    found = {order: len(table.cost) for order, table in enumerate(orders, 1)}
    for order in sorted(promised.keys() | found.keys()):
        if (said := promised.get(order, 0)) != (held := found.get(order, 0)):
            _log.warning("%s: the header says %d %d-grams, but %d follow", path, said, order, held)


class _Reader:
    """Takes headings a line at a time, and n-grams a block at a time."""

    def __init__(self, path: Path) -> None:
        self.vocabulary: list[str] = []
        self._path, self._blocks = path, read_blocks(path)
        self._block, self._next = Fields(0, b""), 0

    def error(self, number: int, message: str) -> FileError:
        return FileError(f"{self._path}, line {number}: {message}")

    def lines(self) -> Iterator[tuple[int, str]]:
        while self._has_more():
            self._next += 1
            yield int(self._block.number[self._next - 1]), self._block.line(self._next - 1)

    def line(self) -> tuple[int, str]:
        if (found := next(self.lines(), None)) is None:
            raise self._cut_short()
        return found

    def unigrams(self) -> NGramTable:
        hashes: list[Hashes] = []
        costs, numbers = [], []
        for block, lines in self._section():
            costs.append(self._costs(block, lines, 1))
            hashes.append(block.hashes(block.first[lines] + 1))
            numbers.append(block.number[lines])
            self.vocabulary += block.texts(block.first[lines] + 1)
        self._index = HashIndex(np.concatenate(hashes))
        words = self._index.find(np.concatenate(hashes))
        for word in np.flatnonzero(words != np.arange(len(words)))[:1]:
            number = np.concatenate(numbers)[word]
            raise self.error(number, f"the unigram {self.vocabulary[word]} is repeated")
        return NGramTable(words[:, None], *np.concatenate(costs, axis=1))

    def ngrams(self, order: int) -> NGramTable:
        costs, words = [], []
        for block, lines in self._section():
            costs.append(self._costs(block, lines, order))
            fields = (block.first[lines, None] + np.arange(1, order + 1)).ravel()
            words.append(self._index.find(block.hashes(fields)))
            for place in np.flatnonzero(words[-1] < 0)[:1]:
                number, word = block.number[lines[place // order]], block.text(fields[place])
                raise self.error(number, f"{word[:80]!r} is not among the unigrams")
        return NGramTable(np.concatenate(words).reshape(-1, order), *np.concatenate(costs, axis=1))

    def _has_more(self) -> bool:
        while self._next == len(self._block.first):
            if (block := next(self._blocks, None)) is None:
                return False
            self._block, self._next = Fields(*block), 0
        return True

    def _cut_short(self) -> FileError:
        return FileError(f"{self._path}: the file is cut short: there is no \\end\\ line")

    def _section(self) -> Iterator[tuple[Fields, IntArray]]:
        """The lines up to the next heading."""
        while self._has_more():
            first, headings = self._next, self._block.lines_starting("\\")
            headings = headings[headings >= first]
            self._next = int(headings[0]) if len(headings) else len(self._block.first)
            yield self._block, np.arange(first, self._next)
            if len(headings):
                return
        raise self._cut_short()

    def _costs(self, block: Fields, lines: IntArray, order: int) -> FloatArray:
        """A row of costs, and a row of back-off costs."""
        first, extra = block.first[lines], block.count[lines] - order - 1
        logs = np.zeros((2, len(lines)))
        logs[0] = block.numbers(first)
        logs[1, extra == 1] = block.numbers(first[extra == 1] + order + 1)
        for line in lines[(extra < 0) | (extra > 1) | ~(logs < HIGHEST_LOG).all(axis=0)][:1]:
            raise self.error(
                block.number[line],
                f"expected a log probability, {order} word(s) and perhaps a back-off, "
                f"found '{block.line(line)[:80]}'",
            )
        with np.errstate(over="ignore"):
            return logs.astype(np.float32) * np.float32(-math.log(10))
