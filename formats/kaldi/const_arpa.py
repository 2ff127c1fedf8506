"""Kaldi's ConstArpaLm: the G.carpa with which a model's lattices are rescored.

It is a tree of n-grams in 32-bit cells. A node is its log probability, its back-off, a count, and
that many pairs of a word and a child. An even child is a leaf's log probability. An odd one is
twice the distance to the node, or if negative, twice its place in a table of far nodes.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError, MismatchError
from leanbeam.formats.io.binary import Cursor, parsing
from leanbeam.formats.lm.ngrams import (
    HIGHEST_LOG,
    SENTENCE_END,
    SENTENCE_START,
    NGramTable,
    NGramTables,
)

_HIGHEST_ORDER = 32


def read_const_arpa(path: Path, words: Sequence[str]) -> NGramTables:
    """It holds only the numbers of its `words`."""
    with parsing(path) as cursor:
        _expect(cursor, b"\0B<ConstArpaLm> <LmInfo> ")
        start, end, _unknown, order = (_integer(cursor) for _ in range(4))
        _expect(cursor, b"</LmInfo> <LmStates> ")
        cells = cursor.array("<i4", _integer(cursor))
        _expect(cursor, b"</LmStates> <LmUnigram> ")
        unigrams = cursor.array("<i8", _integer(cursor)) - 1
        _expect(cursor, b"</LmUnigram> <LmOverflow> ")
        far_nodes = cursor.array("<i8", _integer(cursor)) - 1
        _expect(cursor, b"</LmOverflow> </ConstArpaLm> ")

        known = np.flatnonzero(unigrams >= 0).tolist()
        if start == end or start not in known or end not in known or order > _HIGHEST_ORDER:
            raise ValueError
        markers = {start: SENTENCE_START, end: SENTENCE_END}
        if known[-1] >= len(words) or any(words[n] != text for n, text in markers.items()):
            raise MismatchError("its words are not numbered as the graph's. Is it another model's?")
        number = np.where(unigrams >= 0, np.cumsum(unigrams >= 0, dtype=np.int32) - 1, -1)
        orders = _walk(cells, unigrams[known], far_nodes, number, order)
    return NGramTables([words[word] for word in known], orders)


def _expect(cursor: Cursor, tags: bytes) -> None:
    if cursor.take(len(tags)) != tags:
        raise FileError(f"damaged by byte {cursor.position}, or not made by arpa-to-const-arpa")


def _integer(cursor: Cursor) -> int:
    return int.from_bytes(cursor.take(cursor.take(1)[0]), "little", signed=True)


def _walk(
    cells: IntArray, nodes: IntArray, far_nodes: IntArray, number: IntArray, order: int
) -> list[NGramTable]:
    ngrams = np.arange(len(nodes), dtype=np.int32)[:, None]
    tables = [NGramTable(ngrams, _costs(cells[nodes]), _costs(cells[nodes + 1]))]
    room = len(cells) // 2
    for _ in range(order - 1):
        counts = cells[nodes + 2].astype(np.int64)
        if (room := room - counts.sum()) < 0 or counts.min(initial=0) < 0:
            raise ValueError
        parent = np.repeat(np.arange(len(nodes)), counts)
        pairs = (nodes + 3 - 2 * (np.cumsum(counts) - counts))[parent] + 2 * np.arange(len(parent))
        ngrams, child = np.column_stack([ngrams[parent], number[cells[pairs]]]), cells[pairs + 1]
        if ngrams.min(initial=0) < 0:
            raise ValueError
        inner = child % 2 == 1
        distance = child[inner]
        nodes = nodes[parent[inner]] + distance // 2
        nodes[distance < 0] = far_nodes[-distance[distance < 0] // 2]
        backoff = np.zeros_like(child)
        child[inner], backoff[inner] = cells[nodes], cells[nodes + 1]
        tables.append(NGramTable(ngrams, _costs(child), _costs(backoff)))
        ngrams = ngrams[inner]
    return tables


def _costs(cells: IntArray) -> FloatArray:
    logs = cells.view("<f4")
    if not (np.abs(logs) < HIGHEST_LOG).all():
        raise ValueError
    return np.asarray(-logs)
