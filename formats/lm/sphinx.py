"""Sphinx's bit-packed trie (.lm.bin).

The file is: the magic, the order (u8), a count for each order (u32) and four unused bytes; tables
of 65,536 floats that the quantised probabilities and back-offs index; the unigrams; one packed
array for each higher order; the words. A node's parent is the *later* word.
"""

import math
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.binary import Cursor, parsing
from leanbeam.formats.lm.ngrams import (
    HIGHEST_LOG,
    SENTENCE_END,
    SENTENCE_START,
    NGramTable,
    NGramTables,
)

MAGIC = b"Trie Language Model"
_BIN_BITS = 16
_TO_COST = np.float32(-math.log(1.0001))
_UNIGRAM = np.dtype([("log_prob", "<f4"), ("backoff", "<f4"), ("first_child", "<u4")])


def read_sphinx_lm(path: Path) -> NGramTables:
    with parsing(path) as cursor:
        cursor.take(len(MAGIC))
        counts = cursor.array("<u4", cursor.scalar("u1")).tolist()
        if len(counts) < 2:
            raise FileError("a Sphinx trie of unigrams alone cannot be read. Pass it as ARPA.")
        cursor.take(4)
        bins = cursor.array("<f4", (2 * len(counts) - 3) << _BIN_BITS).reshape(-1, 1 << _BIN_BITS)
        unigrams = cursor.array(_UNIGRAM, counts[0] + 1)
        words = np.arange(counts[0], dtype=np.int32)[:, None]
        costs = unigrams["log_prob"][:-1] * _TO_COST, unigrams["backoff"][:-1] * _TO_COST
        orders = [NGramTable(words, *costs)]
        first_child: IntArray = unigrams["first_child"].astype(np.int64)
        for level in range(1, len(counts)):
            log_probs, *backoffs = bins[2 * level - 2 : 2 * level]
            # The header may count more n-grams than are stored: the parents know best.
            if first_child[-1] - first_child[0] > min(counts[level], cursor.left):
                raise ValueError
            parents = np.repeat(words, np.diff(first_child), axis=0)
            held, word_bits = len(parents), counts[0].bit_length()
            if backoffs:
                widths = [word_bits, _BIN_BITS, _BIN_BITS, counts[level + 1].bit_length()]
                word, backoff, log_prob, children = _unpack(cursor, counts[level] + 1, widths)
                first_child, backoff_cost = children[: held + 1], backoffs[0][backoff[:held]]
            else:
                word, log_prob = _unpack(cursor, counts[level] + 1, [word_bits, _BIN_BITS])
                backoff_cost = np.zeros(held, np.float32)
            words = np.column_stack([word[:held], parents])
            orders.append(
                NGramTable(words, log_probs[log_prob[:held]] * _TO_COST, backoff_cost * _TO_COST)
            )
        vocabulary = cursor.take(cursor.scalar("<u4")).decode().split("\0")[:-1]
        _check(vocabulary, orders)
    return NGramTables(vocabulary, orders)


def _check(vocabulary: list[str], orders: list[NGramTable]) -> None:
    size = len(orders[0].cost)
    if len(vocabulary) != size or any(table.words.max(initial=0) >= size for table in orders):
        raise FileError("the word list does not match the n-grams")
    for marker in (SENTENCE_START, SENTENCE_END):
        if marker not in vocabulary:
            raise FileError(f"{marker} is not among the words")
    for order, table in enumerate(orders, 1):
        if not ((table.cost > -HIGHEST_LOG) & (table.backoff_cost > -HIGHEST_LOG)).all():
            raise FileError(f"a {order}-gram has a number that cannot be a log probability")


def _unpack(cursor: Cursor, rows: int, widths: list[int]) -> list[IntArray]:
    """The columns of little-endian bit fields. Eight spare bytes end the array."""
    data = cursor.take((rows * sum(widths) + 7) // 8 + 8)
    from_each_byte = np.ndarray((len(data) - 7,), "<i8", data, strides=(1,))
    bit = np.arange(rows) * sum(widths)
    columns = []
    for width in widths:
        columns.append((from_each_byte[bit >> 3] >> (bit & 7) & (1 << width) - 1).astype(np.int32))
        bit += width
    return columns
