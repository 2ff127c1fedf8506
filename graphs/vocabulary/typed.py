"""How a word that someone has typed may be spoken: Wi-Fi, MP3, U.S., 42."""

import re
from collections.abc import Callable
from itertools import islice, product

from leanbeam.formats.writing import bare_words, composed

Reading = tuple[str, ...]

_PARTS = re.compile(r"[0-9]+|[^-0-9._·/:,]+")
_PLAIN = re.compile(r"(?:[A-Za-z]++(?:'[A-Za-z]++)?+ *+)*+")
_INITIALS = re.compile(r"[A-Z]{2,3}|[B-DF-HJ-NP-TV-XZ]{4,6}")
_UNITS = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"),
    *("eleven", "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen"),
    "nineteen",
)
_TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_MOST_READINGS = 6


def typed_words(phrase: str, knows: Callable[[str], object]) -> list[str]:
    """Without their punctuation, unless the model has a word with it, as in 'em or a.m."""
    if _PLAIN.fullmatch(phrase):
        return phrase.split()
    pieces = filter(None, re.split(r"[ \t\r\n]+", composed(phrase)))
    return [word for piece in pieces for word in ([piece] if knows(piece) else bare_words(piece))]


def readings(word: str, knows: Callable[[str], object], *, in_english: bool) -> list[Reading]:
    """The words that it may stand for. Numbers are read out only `in_english`."""
    if knows(word) or (word.isalpha() and not word.isupper()):
        return [(word,)]
    parts = _PARTS.findall(word)
    choices = [_part_readings(part, knows, in_english) for part in parts]
    apart = [sum(chosen, ()) for chosen in islice(product(*choices), _MOST_READINGS)]
    joined = "".join(parts)
    whole = [] if knows(joined) else [(word,)]
    return [reading for reading in dict.fromkeys([*whole, (joined,), *apart]) if any(reading)]


def _part_readings(part: str, knows: Callable[[str], object], in_english: bool) -> list[Reading]:
    if part[0] in "0123456789" and in_english and not knows(part):
        return _number_readings(part)
    return [(part,), tuple(part)] if _INITIALS.fullmatch(part) else [(part,)]


def _number_readings(digits: str) -> list[Reading]:
    """Digit by digit, as a number, and as in 'nineteen eighty four'."""
    found = [tuple(_UNITS[int(digit)] for digit in digits)]
    if len(digits) <= 6 and digits[0] != "0":
        found.append(_cardinal(int(digits)))
        if len(digits) in (3, 4) and digits[-2] != "0":
            found.append(_cardinal(int(digits[:-2])) + _cardinal(int(digits[-2:])))
    return found


def _cardinal(number: int) -> Reading:
    for size, name in ((1000, "thousand"), (100, "hundred")):
        if number >= size:
            return (*_cardinal(number // size), name, *_cardinal(number % size))
    if number >= len(_UNITS):
        return (_TENS[number // 10 - 2], *_cardinal(number % 10))
    return (_UNITS[number],) if number else ()
