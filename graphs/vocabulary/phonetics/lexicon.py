"""Read the lexicon back, by following every path from the start to the end of its first word."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray, ranges
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.vocabulary.phonetics.phones import (
    ENDS_WORD,
    STARTS_WORD,
    PhoneArcs,
    position_of,
)
from leanbeam.graphs.vocabulary.rows import as_text, cheapest, pair, unpair

PATH = np.dtype(
    [
        ("state", "i4"),
        ("cost", "f4"),
        ("prefix", "i4"),  # Its phones so far, as a node of the tree of all.
        ("length", "i2"),
        ("first", "i2"),
        ("before_last", "i2"),
        ("last", "i2"),
        ("word", "i4"),
        ("word_length", "i2"),  # Its length when it met the word's label.
        ("is_exit", "?"),  # `state` is where the last phone of a word that is out already begins.
    ]
)
MOST_ARCS_IN_A_WORD = 400


@dataclass(frozen=True)
class Lexicon:
    """A row for each pronunciation, sorted by word."""

    words: IntArray
    costs: FloatArray
    """From the start of an utterance."""
    first_phone: IntArray
    """For each row and one more, where its run of `phones` starts."""
    phones: IntArray

    def said(self, words: IntArray) -> list[list[str]]:
        """For each word, its pronunciations with a character for each phone."""
        text, first = self._text, self.first_phone
        rows = np.searchsorted(self.words, words), np.searchsorted(self.words, words, "right")
        owners, numbers = ranges(*rows)
        found: list[list[str]] = [[] for _ in words]
        places = owners.tolist(), first[numbers].tolist(), first[numbers + 1].tolist()
        for owner, start, end in zip(*places, strict=True):
            found[owner].append(text[start:end])
        return found

    @cached_property
    def _text(self) -> str:
        return as_text(self.phones)


def read_words(graph: PhoneArcs) -> tuple[Lexicon, NDArray[Any]]:
    """With the PATH records of the words' ends."""
    paths = np.zeros(1, PATH)
    paths["state"] = graph.fst.start
    tree, ended = _PrefixTree(), []
    for _ in range(MOST_ARCS_IN_A_WORD):
        paths, is_whole = _step(graph, paths, tree)
        ended.append(paths[is_whole])
        paths = paths[~is_whole]
        # Paths that have the same phones and word differ in the context that they expect.
        said = np.unique(pair(paths["prefix"], paths["word"]), return_inverse=True)[1]
        paths = paths[cheapest(pair(said, paths["state"]), paths["cost"])]
        if not len(paths):
            break
    ends = np.concatenate(ended)
    rows = ends[cheapest(pair(ends["word"], ends["prefix"]), ends["cost"])]
    first, phones = tree.phones(rows["prefix"], rows["length"])
    distinct = _distinct(rows["word"], first, phones)
    rows = rows[distinct]
    first, phones = tree.phones(rows["prefix"], rows["length"])
    return Lexicon(rows["word"].copy(), rows["cost"].copy(), first, phones), ends


def _step(graph: PhoneArcs, paths: NDArray[Any], tree: "_PrefixTree") -> tuple[Any, Any]:
    """The paths that are one arc longer, and which of them have all of a word."""
    fst = graph.fst
    owner, numbers = ranges(fst.first_arc[paths["state"]], fst.first_arc[paths["state"] + 1])
    labels = fst.arcs["input"][numbers]
    opens, position = graph.opens[labels], position_of(graph.phone[labels])
    is_other_word = STARTS_WORD[position] & (paths["length"][owner] > 0)
    kept = ~(opens & (is_other_word | (position == Position.FILLER)))
    paths, numbers, opens = paths[owner[kept]], numbers[kept], opens[kept]
    arcs = fst.arcs[numbers]
    phone = graph.phone[arcs["input"][opens]]

    paths["prefix"][opens] = tree.children(paths["prefix"][opens], phone)
    paths["length"] += opens
    paths["before_last"][opens], paths["last"][opens] = paths["last"][opens], phone
    paths["first"] = np.where(paths["length"] == 1, paths["last"], paths["first"])
    is_closed = (paths["length"] > 0) & ENDS_WORD[position_of(paths["last"])]
    # With a right context, the arc of a word's last phone is paying for the next word.
    goes_on = ~(is_closed & (paths["word"] > 0))
    paths["is_exit"] = ~goes_on & (paths["length"] > 1)
    paths["state"][goes_on] = arcs["target"][goes_on]
    paths["cost"] += np.where(goes_on, graph.word_costs(arcs), 0)
    named = goes_on & (paths["word"] == 0) & (arcs["word"] > 0)
    paths["word"][named] = arcs["word"][named]
    paths["word_length"][named] = paths["length"][named]
    return paths, is_closed & (paths["word"] > 0)


def _distinct(words: IntArray, first: IntArray, phones: IntArray) -> IntArray:
    """Paths with unequal numbers of arcs reach the same phones as different nodes."""
    place = np.arange(len(phones)) - np.repeat(first[:-1], np.diff(first))
    weights = np.random.default_rng(0).integers(1 << 40, size=MOST_ARCS_IN_A_WORD)
    sums = np.diff(np.r_[0, np.cumsum(phones * weights[place])][first])
    order = np.lexsort([sums, words])
    is_new = np.diff(words[order], prepend=-1).astype(bool) | (
        np.diff(sums[order], prepend=-1) != 0
    )
    return np.asarray(order[is_new])


class _PrefixTree:
    """Node 0 has no phones."""

    def __init__(self) -> None:
        self._keys: list[IntArray] = [np.zeros(1, np.int64)]
        self._size = 1

    def children(self, parents: IntArray, phones: IntArray) -> IntArray:
        keys, child = np.unique(pair(parents, phones), return_inverse=True)
        self._keys.append(keys)
        self._size += len(keys)
        return self._size - len(keys) + child

    def phones(self, nodes: IntArray, lengths: IntArray) -> tuple[IntArray, IntArray]:
        parent, phone = unpair(np.concatenate(self._keys))
        first = np.r_[0, np.cumsum(lengths, dtype=np.int64)]
        phones, place = np.zeros(first[-1], np.int16), first[1:] - 1
        while len(nodes):
            phones[place], nodes = phone[nodes], parent[nodes]
            nodes, place = nodes[nodes > 0], place[nodes > 0] - 1
        return first, phones
