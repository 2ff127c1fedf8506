"""Which words a CTC graph has, and how its alphabet spells them."""

import logging
import math
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leanbeam.formats.errors import MismatchError, OptionError
from leanbeam.formats.lexicon import Pronunciation
from leanbeam.formats.lm.ngrams import MARKERS
from leanbeam.formats.writing import lower, upper
from leanbeam.graphs.ctc.alphabet import Alphabet, as_bytes, has_bytes
from leanbeam.graphs.ctc.forms import make_alphabet
from leanbeam.graphs.ctc.token_lm import token_entries, token_words
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.vocabulary.matching import Vocabulary, match_vocabulary, some

_log = logging.getLogger(__name__)
_UNSEEN_TOKEN_COST = 20.0


class Lexicon(NamedTuple):
    path: Path
    words: list[str]
    entries: list[Pronunciation]
    """With tokens as their phones. Empty for a list of words, which their own letters spell."""


@dataclass(frozen=True)
class Words:
    alphabet: Alphabet
    vocabulary: Vocabulary
    """A pronunciation has one phone: the word's letters."""
    lm: LanguageModel | None
    are_listed: bool = False
    """A lexicon gave their spellings."""
    are_tokens: bool = False


def find_words(
    names: list[str],
    blank: int,
    lexicon: Lexicon | None,
    lm: LanguageModel | None,
    only: Collection[str] = (),
) -> Words:
    """With `only`, the language model's other words are left to be spelt out."""
    known = [word for word in lm.vocabulary if word not in MARKERS] if lm else []
    if only and (listed := set(only).intersection(known)):
        known = [word for word in known if word in listed]
    if lm and not lexicon and (called := token_words(names, blank, known)):
        return _of_tokens(make_alphabet(names, blank, has_lexicon=False), called, lm)
    are_listed = bool(lexicon and lexicon.entries)
    alphabet = make_alphabet(names, blank, are_listed, known)
    if not alphabet.known_letters:
        raise OptionError("no token is a letter, a piece or a phone")
    if not lm:
        nothing = np.zeros(1, np.float32)
        return Words(
            alphabet, Vocabulary(["<eps>"], [], np.zeros(1, np.int32), nothing, nothing), lm
        )
    if lexicon and lexicon.entries:
        entries = _in_letters(lexicon, alphabet)
    elif lexicon:
        entries = _spell_words(lexicon.words, alphabet, str(lexicon.path))
    else:
        entries = _spell_words(known, alphabet, "the language model")
    vocabulary = match_vocabulary(entries, lm, warn=bool(lexicon))
    composed = [unicodedata.normalize("NFC", word) for word in vocabulary.words]
    return Words(alphabet, replace(vocabulary, words=composed), lm, are_listed)


def _of_tokens(alphabet: Alphabet, called: list[str], lm: LanguageModel) -> Words:
    """Every token stays possible, so that the greedy path does."""
    entries, known = token_entries(called, alphabet), set(lm.vocabulary)
    unseen = [*dict.fromkeys(entry.word for entry in entries if entry.word not in known)]
    lm = lm.with_words(unseen, np.full(len(unseen), _UNSEEN_TOKEN_COST, np.float32))
    said = {entry.word for entry in entries}
    # Case tells tokens apart, so no other word may be matched with one.
    only = replace(lm, vocabulary=[word if word in said else "</s>" for word in lm.vocabulary])
    vocabulary = match_vocabulary(entries, only, warn=False)
    words = [alphabet.names[int(entry.phones[0])] for _, entry in vocabulary.pronunciations]
    if len(words) + 1 == len(vocabulary.words):
        shown = ["▁".join(name.split(" ")) if name.isprintable() else "?" for name in words]
        vocabulary = replace(vocabulary, words=["<eps>", *shown])
    return Words(replace(alphabet, joins_words=True), vocabulary, lm, are_tokens=True)


def _in_letters(lexicon: Lexicon, alphabet: Alphabet) -> list[Pronunciation]:
    """Tokens that only mark the word's edges drop out."""
    of_token = dict(zip(alphabet.names, alphabet.letters, strict=True))
    costs: dict[tuple[str, str], float] = {}
    for word, tokens, cost in lexicon.entries:
        if word not in MARKERS and (spelt := "".join(of_token[token] for token in tokens)):
            costs[word, spelt] = min(cost, costs.get((word, spelt), math.inf))
    if not costs:
        raise MismatchError(f"{lexicon.path}: no word in it is spelt with these tokens")
    return [Pronunciation(word, (spelt,), cost) for (word, spelt), cost in costs.items()]


def _spell_words(words: list[str], alphabet: Alphabet, source: str) -> list[Pronunciation]:
    spelt = {word: alphabet.spell(word) for word in words if word not in MARKERS}
    left_out = [word for word, spelling in spelt.items() if not spelling]
    if len(left_out) == len(spelt):
        raise MismatchError(
            f"no word of {source} ({some(left_out)}) can be spelt with these tokens "
            f"({some([t for t in alphabet.texts if t.strip() and t.isprintable()])}). "
            "If they are phones, give a lexicon."
        )
    if left_out:
        _log.warning(
            "%d words of %s have letters that no token has, and are left out: %s%s",
            len(left_out),
            source,
            some(left_out),
            ". If the tokens are phones, give a lexicon." * (2 * len(left_out) > len(spelt)),
        )
    entries = [Pronunciation(word, (spelling,)) for word, spelling in spelt.items() if spelling]
    others = _capitals_in_bytes if alphabet.folds_case else _other_cases
    return [*entries, *others(spelt, alphabet)]


def _capitals_in_bytes(spelt: dict[str, str | None], alphabet: Alphabet) -> Iterator[Pronunciation]:
    """A capital that tokens split into bytes cannot be folded, so it is a spelling of its own."""
    if alphabet.case or not any(map(has_bytes, alphabet.known_letters)):
        return
    written = set("".join(alphabet.texts))
    for word, spelling in spelt.items():
        first = word[0].upper()
        is_split = first not in written or has_bytes((spelling or "")[:1])
        if spelling and is_split and not first.isascii() and first.isupper():
            rest = alphabet.spell(word[1:]) or ""
            if alphabet.known_letters.issuperset(capital := as_bytes(first)):
                yield Pronunciation(word, (capital + rest,))


def _other_cases(spelt: dict[str, str | None], alphabet: Alphabet) -> Iterator[Pronunciation]:
    """Where case counts, a word also stands for those cases of it that are no other word."""
    taken = set(spelt.values())
    for word in spelt:
        small = lower(word, turkic=alphabet.turkic)
        for case in (small, upper(small[:1], turkic=alphabet.turkic) + small[1:]):
            if (spelling := alphabet.spell_as_written(case)) and spelling not in taken:
                taken.add(spelling)
                yield Pronunciation(word, (spelling,))
