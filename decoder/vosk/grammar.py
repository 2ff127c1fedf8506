"""A grammar as Vosk means it: a bigram that favours its phrases, but allows their words in any
order. `[unk]` stands for other speech."""

import json
import logging
import math
from collections import Counter
from functools import lru_cache
from itertools import pairwise

from leanbeam.formats.errors import OptionError
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.grammar.grammar import Grammar
from leanbeam.graphs.vocabulary.matching import some
from leanbeam.graphs.vocabulary.spellers import speller_of

_log = logging.getLogger(__name__)
_UNKNOWN, _EDGE = "[unk]", ""
_HALF = math.log(2)
"""A history keeps half of its probability, and backs off with the rest."""


@lru_cache(maxsize=4)
def vosk_grammar(text: str, graph: Graph) -> Grammar | None:
    """None for an empty list, which stands for the model's own language model."""
    try:
        phrases = json.loads(text)
    except (ValueError, TypeError, RecursionError):
        phrases = None
    if not (isinstance(phrases, list) and all(isinstance(phrase, str) for phrase in phrases)):
        raise OptionError(f'a grammar is a JSON list such as ["yes", "no"], got {text!r:.60}')
    return _bigram(_sayable(list(map(str.split, phrases)), graph)) if phrases else None


def _sayable(sentences: list[list[str]], graph: Graph) -> list[list[str]]:
    ways = speller_of(graph).ways(w for words in sentences for w in words if w != _UNKNOWN)
    if unsaid := [word for word, found in ways.items() if not found]:
        _log.warning(
            "%d word(s) cannot be pronounced, and are ignored: %s", len(unsaid), some(unsaid)
        )
    return [[word for word in words if ways.get(word, True)] for words in sentences]


def _bigram(sentences: list[list[str]]) -> Grammar:
    pairs = Counter(pair for words in sentences for pair in pairwise([_EDGE, *words, _EDGE]))
    counts = Counter(word for words in sentences for word in [_EDGE, *words])
    if len(counts) == 1:
        raise OptionError("the grammar has no word that the model can say")
    after, unigram = {word: state for state, word in enumerate(counts)}, len(counts)
    steps = [(after[a], b, _HALF + math.log(counts[a] / n)) for (a, b), n in pairs.items()]
    steps += [(unigram, word, math.log(counts.total() / n)) for word, n in counts.items()]
    arcs = [(state, after[word], word, cost) for state, word, cost in steps if word]
    arcs += [(state, unigram, "", _HALF) for state in after.values()]
    ends = {state: cost for state, word, cost in steps if not word}
    return Grammar.of_automaton(arcs, ends, strictness=0)
