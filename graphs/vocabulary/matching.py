"""Which words a graph has: those that both the lexicon and the language model can account for."""

import logging
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import MismatchError
from leanbeam.formats.io.text import as_utf8
from leanbeam.formats.lexicon import Pronunciation
from leanbeam.formats.lm.ngrams import (
    IMPOSSIBLE,
    SENTENCE_END,
    SENTENCE_START,
    UNKNOWN,
    NGramTables,
)
from leanbeam.formats.writing import is_turkic, lower, word_key
from leanbeam.graphs.lm.model import LanguageModel

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Vocabulary:
    """Word 0 is no word."""

    words: list[str]
    pronunciations: list[tuple[int, Pronunciation]]
    lm_words: IntArray
    """Each word's number in the language model."""
    unigram_costs: FloatArray
    """The unigram cost that stands in the graph until the search knows the word."""
    surcharge: FloatArray
    """What a word costs on top of its n-gram: the words behind <unk> share its probability."""


def some(words: Sequence[str]) -> str:
    return as_utf8(", ".join(words[:3])) + (", …" if len(words) > 3 else "")


def _said_as(
    words: Collection[str], spoken: dict[str, list[Pronunciation]]
) -> dict[str, list[Pronunciation]]:
    """For each of the words that the lexicon has, the entries that are spelt most like it."""
    found = {word: spoken.get(word) for word in words}
    for key in (partial(lower, turkic=is_turkic(words)), word_key):
        if lacking := [word for word, said in found.items() if not said]:
            alike: dict[str, list[Pronunciation]] = {}
            for word, said in spoken.items():
                alike.setdefault(key(word), []).extend(said)
            found |= {word: alike.get(key(word)) for word in lacking}
    return {word: said for word, said in found.items() if said}


def match_vocabulary(
    lexicon: list[Pronunciation], lm: LanguageModel | NGramTables, *, warn: bool = True
) -> Vocabulary:
    """A word is spelt as in the language model, where case or Unicode form is all that differs."""
    costs = lm.orders[0].cost if isinstance(lm, NGramTables) else lm.unigram_costs
    markers = {SENTENCE_START, SENTENCE_END}
    lm_ids = {word: i for i, word in enumerate(lm.vocabulary) if word not in markers}
    unknown = lm_ids.pop(UNKNOWN, lm_ids.pop(UNKNOWN.upper(), None))
    spoken: dict[str, list[Pronunciation]] = {}
    for entry in lexicon:
        if entry.word not in markers:
            spoken.setdefault(entry.word, []).append(entry)

    known = _said_as(lm_ids, spoken)
    if not known:
        raise MismatchError(
            f"no word of the language model ({some(list(lm_ids))}) is in the lexicon "
            f"({some(list(spoken))})"
        )
    used = {entry.word for entries in known.values() for entry in entries}
    rest = [word for word in spoken if word not in used]
    coming = set(() if isinstance(lm, NGramTables) else lm.text_words)  # These are added later.
    if warn and (unspoken := [w for w in lm_ids if w not in known and w not in coming]):
        _log.warning(
            "%d words of the language model are not in the lexicon, and are left out: %s",
            len(unspoken),
            some(unspoken),
        )
    if unknown is None or costs[unknown] > IMPOSSIBLE:
        if warn and rest:
            _log.warning(
                "%d words of the lexicon are left out, as the language model has neither them "
                "nor <unk>: %s",
                len(rest),
                some(rest),
            )
        rest = []

    entries = known | {word: spoken[word] for word in rest}
    lm_words = np.array([0, *(lm_ids[word] for word in known), *[unknown] * len(rest)], np.int32)
    # A word with no unigram probability may still end a longer n-gram.
    unigram_costs = np.minimum(costs[lm_words], IMPOSSIBLE)
    unigram_costs[0] = 0
    surcharge = np.zeros(len(lm_words), np.float32)
    surcharge[len(known) + 1 :] = math.log(max(len(rest), 1))
    pronunciations = [(i, entry) for i, said in enumerate(entries.values(), 1) for entry in said]
    return Vocabulary(["<eps>", *entries], pronunciations, lm_words, unigram_costs, surcharge)
