"""Lexicons: cmudict, Kaldi's lexicon.txt, lexiconp.txt and lexiconp_silprob.txt, or just words."""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_lines, split_fields

_COMMENTS = (";;", "##")
_VARIANT = re.compile(r"(.+)\(\d+\)")
_JOINED = re.compile(r".+[,;](\w+)")
_PROBABILITY = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class Pronunciation(NamedTuple):
    word: str
    phones: tuple[str, ...]
    cost: float = 0.0


def phone_spellings(phones: Collection[str]) -> dict[str, str]:
    return {phone.upper(): phone for phone in phones} | {phone: phone for phone in phones}


def read_lexicon(path: Path, known_phones: Collection[str]) -> list[Pronunciation]:
    """Read a lexicon, spelling its phones as the model does. Repeated lines count once."""
    spelling = phone_spellings(known_phones)
    costs: dict[tuple[str, tuple[str, ...]], float] = {}
    for number, line in read_lines(path):
        if line.startswith(_COMMENTS):
            continue
        try:
            word, phones, cost = parse_entry(split_fields(line), spelling)
        except FileError as error:
            raise FileError(f"{path}, line {number}: {error}") from None
        costs[word, phones] = min(cost, costs.get((word, phones), math.inf))
    if not costs:
        raise FileError(f"{path}: there are no words in it")
    return [Pronunciation(word, phones, cost) for (word, phones), cost in costs.items()]


def read_word_list(path: Path) -> list[str]:
    """The words of a lexicon that has no pronunciations at all. Of any other, nothing."""
    words = []
    for _, line in read_lines(path):
        if line.startswith(_COMMENTS):
            continue
        if len(split_fields(line)) > 1:
            return []
        words.append(line)
    return list(dict.fromkeys(words))


def _is_number(name: str, phones: Collection[str]) -> bool:
    return name not in phones and bool(_PROBABILITY.fullmatch(name))


def parse_entry(fields: list[str], spelling: dict[str, str]) -> Pronunciation:
    word, *names = fields
    if word.endswith(")") and (variant := _VARIANT.fullmatch(word)):
        word = variant[1]
    if (joined := _JOINED.fullmatch(word)) and joined[1].rstrip("012") in spelling:
        raise FileError(f"'{word}' looks like CSV. Put a space or a tab after the word.")
    if "#" in names and "#" not in spelling:
        names = names[: names.index("#")]
    cost = 0.0
    if names and _is_number(names[0], spelling):
        probability = float(names.pop(0))
        if not 0 < probability <= 1:
            raise FileError(f"the probability of {word} must be above 0 and at most 1")
        cost = -math.log(probability)
        if len(names) > 3 and all(_is_number(name, spelling) for name in names[:3]):
            del names[:3]  # How likely silence is after and before the word.
    if not names:
        raise FileError(f"{word} has no phones. Write them after the word, with spaces between.")
    phones = []
    for name in names:
        phone = spelling.get(name) or spelling.get(name.upper().rstrip("012"))
        if phone is None:
            known = " ".join(sorted(set(spelling.values()))[:60])
            raise FileError(f"{word} has the phone {name}, which the model lacks. It has: {known}")
        phones.append(phone)
    return Pronunciation(word, tuple(phones), cost)
