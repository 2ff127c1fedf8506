"""ARPA language models of any order."""

import logging
import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_lines, split_fields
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

Lines = Iterator[tuple[int, str]]


def read_arpa(path: Path) -> NGramTables:
    lines = read_lines(path)
    if not any(line == "\\data\\" for _, line in lines):
        raise FileError(f"{path}: there is no \\data\\ line, so this is not an ARPA file")
    promised, (number, heading) = _read_counts(path, lines)
    ids: dict[str, int] = {}
    orders: list[NGramTable] = []
    while heading != "\\end\\":
        order = len(orders) + 1
        if not (section := _SECTION.fullmatch(heading)) or int(section[1]) != order:
            raise FileError(
                f"{path}, line {number}: expected \\{order}-grams:, found {heading[:80]}"
            )
        table, (number, heading) = _read_section(path, lines, order, ids)
        orders.append(table)
    _check_counts(path, promised, orders)
    for marker in (SENTENCE_START, SENTENCE_END):
        if marker not in ids:
            raise FileError(f"{path}: {marker} is not among the unigrams. Add a line for it.")
    return NGramTables(list(ids), orders)


def _cut_short(path: Path) -> FileError:
    return FileError(f"{path}: the file is cut short: there is no \\end\\ line")


def _read_counts(path: Path, lines: Lines) -> tuple[dict[int, int], tuple[int, str]]:
    counts: dict[int, int] = {}
    for number, line in lines:
        if not (count := _COUNT.fullmatch(line)):
            return counts, (number, line)
        counts[int(count[1])] = int(count[2])
    raise _cut_short(path)


def _check_counts(path: Path, promised: dict[int, int], orders: list[NGramTable]) -> None:
    found = {order: len(table.cost) for order, table in enumerate(orders, 1)}
    for order in sorted(promised.keys() | found.keys()):
        if (said := promised.get(order, 0)) != (held := found.get(order, 0)):
            _log.warning("%s: the header says %d %d-grams, but %d follow", path, said, order, held)


def _read_section(
    path: Path, lines: Lines, order: int, ids: dict[str, int]
) -> tuple[NGramTable, tuple[int, str]]:
    """One order's n-grams, and the heading that ends them. Unigrams are added to `ids`."""
    words, log_probs, backoffs = array("i"), array("f"), array("f")
    word_id, width = ids.__getitem__, order + 1
    for number, line in lines:
        if line[0] == "\\":
            return _table(order, words, log_probs, backoffs), (number, line)
        fields = split_fields(line)
        try:
            if not width <= len(fields) <= width + 1:
                raise ValueError
            log_prob, backoff = float(fields[0]), float(fields[-1]) if len(fields) > width else 0
            if not (log_prob < HIGHEST_LOG and backoff < HIGHEST_LOG):
                raise ValueError
            if order == 1:
                if fields[1] in ids:
                    raise FileError(f"{path}, line {number}: the unigram {fields[1]} is repeated")
                ids[fields[1]] = len(ids)
            words.extend(map(word_id, fields[1:width]))
        except ValueError:
            raise FileError(
                f"{path}, line {number}: expected a log probability, {order} word(s) and perhaps "
                f"a back-off, found '{line[:80]}'"
            ) from None
        except KeyError as missing:
            raise FileError(f"{path}, line {number}: {missing} is not among the unigrams") from None
        log_probs.append(log_prob)
        backoffs.append(backoff)
    raise _cut_short(path)


def _table(
    order: int, words: "array[int]", log_probs: "array[float]", backoffs: "array[float]"
) -> NGramTable:
    to_cost = np.float32(-math.log(10))
    return NGramTable(
        np.asarray(words).reshape(-1, order),
        np.asarray(log_probs) * to_cost,
        np.asarray(backoffs) * to_cost,
    )
