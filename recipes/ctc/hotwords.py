"""Give each utterance its rare words as hotwords, among others that it does not have."""

import random
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from leanbeam import Decoder, Graph

COMMON_WORDS = 20_000
OTHERS = 100


class Counts(NamedTuple):
    rare: int
    missed: int
    other_errors: int
    """With every insertion, be it of a hotword or not."""
    seconds: float


def hotword_lists(graph: Graph, said: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """A word is rare unless it is among the language model's most likely."""
    common = {graph.words[word] for word in np.argsort(graph.unigram_costs)[: COMMON_WORDS + 1]}
    rare = {word for words in said.values() for word in words} - common
    rng = random.Random(0)
    return {
        key: sorted(rare & set(words)) + rng.sample(sorted(rare - set(words)), OTHERS)
        for key, words in said.items()
    }


def count(
    decoder: Decoder,
    scores: Mapping[str, Any],
    said: Mapping[str, Sequence[str]],
    weight: float | None,
    use_hotwords: bool = True,
) -> Counts:
    rare = missed = errors = seconds = 0
    for key, listed in hotword_lists(decoder.graph, said).items():
        start = time.process_time()
        result = decoder.decode(scores[key], hotwords=listed * use_hotwords, hotword_weight=weight)
        seconds += time.process_time() - start
        edits = Levenshtein.editops(said[key], result.text.split())
        rare += sum(word in listed for word in said[key])
        missed += sum(e.tag != "insert" and said[key][e.src_pos] in listed for e in edits)
        errors += len(edits)
    return Counts(rare, missed, errors - missed, seconds)
