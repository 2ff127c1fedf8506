"""Kaldi's G.fst as a back-off model to compose on the fly."""

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.ngram import STATE, STEP, NGram

_MOST_ORDERS = 32


def as_ngram(grammar: Automaton, backoff_word: int | None, num_words: int) -> NGram | None:
    """Its words keep their numbers, and the end of a sentence is the word `num_words`.

    None unless it is deterministic, and all its states back off to a single one.
    """
    arcs, sources = grammar.arcs, grammar.sources()
    backs_off = arcs["input"] == backoff_word
    backoff = np.arange(grammar.num_states)
    backoff[sources[backs_off]] = arcs["target"][backs_off]
    depth = _depths(backoff)
    if (
        depth is None
        or not backs_off.any()
        or np.count_nonzero(depth == 0) != 1
        or (((arcs["input"] != arcs["word"]) | (arcs["input"] == 0)) & ~backs_off).any()
        or not np.diff(np.sort(sources.astype(np.int64) * num_words + arcs["input"])).all()
    ):
        return None

    number = np.argsort(np.argsort(depth, kind="stable"))
    finals = np.flatnonzero(np.isfinite(grammar.final_cost))
    said, everything = arcs[~backs_off], np.arange(num_words + 1)
    # State 0 needs an arc for every word. These impossible ones come last, so real ones win.
    states = np.r_[number[sources[~backs_off]], number[finals], 0 * everything]
    words = np.r_[said["input"], np.full(len(finals), num_words), everything]
    keys, first = np.unique(states * len(everything) + words, return_index=True)
    steps = np.zeros(len(keys), STEP)
    steps["cost"] = np.r_[said["cost"], grammar.final_cost[finals], np.inf + everything][first]
    steps["next"] = np.r_[number[said["target"]], 0 * finals, 0 * everything][first]

    table = np.zeros(grammar.num_states + 1, STATE)
    table["first_arc"] = np.searchsorted(states[first], np.arange(len(table)))
    table["backoff"][number] = number[backoff]
    table["backoff_cost"][number[sources[backs_off]]] = arcs["cost"][backs_off]
    return NGram(table, words[first].astype(np.int32), steps, int(number[grammar.start]), num_words)


def _depths(backoff: IntArray) -> IntArray | None:
    """How often each state can back off, or None if some never stop."""
    depth = np.zeros(len(backoff), int)
    reached: IntArray = np.arange(len(backoff))
    for _ in range(_MOST_ORDERS):
        if not (moves := backoff[reached] != reached).any():
            return depth
        depth, reached = depth + moves, backoff[reached]
    return None


def word_costs(ngram: NGram) -> FloatArray:
    """Each word's unigram cost; if it has none, its lowest cost after any history."""
    lowest = np.full(ngram.end_word + 1, np.inf, np.float32)
    np.minimum.at(lowest, ngram.words, ngram.steps["cost"])
    unigram = ngram.steps["cost"][: len(lowest)]
    return np.where(np.isfinite(unigram), unigram, lowest)[:-1]
