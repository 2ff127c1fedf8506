"""A grammar, as users hold it."""

import copy
import json
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from functools import lru_cache
from pathlib import Path
from typing import Self, TypeAlias

from leanbeam.formats.errors import OptionError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.text import read_lines
from leanbeam.formats.jsgf import is_jsgf, parse_jsgf
from leanbeam.formats.phrases import split_weight, without_comment
from leanbeam.graphs.vocabulary.grammar.network import END, START, Kind, Network, costs_of
from leanbeam.graphs.vocabulary.grammar.rules import Phrases, network_of

PhraseSource: TypeAlias = Iterable[str] | Mapping[str, float] | PathLike

HIGHEST_FIT = 2.0


class Grammar:
    """The sentences that may be said. Speech that is none of them gives no words.

    `source` is a list of phrases, a dict of their weights, the text of a JSGF grammar, or a file
    with either. `rules` fills JSGF rules with such lists. A sentence is accepted if its
    `Result.fit` reaches `strictness`: 0 takes the best one whatever was said, and 2 lets little
    pass. None leaves that to the kind of model.
    """

    def __init__(
        self,
        source: PhraseSource,
        *,
        rules: Mapping[str, PhraseSource] | None = None,
        strictness: float | None = None,
    ) -> None:
        self.strictness = _checked(strictness)
        is_text = isinstance(source, str) and (is_jsgf(source) or "\n" in source)
        path = Path(source) if isinstance(source, str | os.PathLike) and not is_text else None
        self.name = str(path or "the grammar")
        source = _read(path) if path else source
        lists = {name.strip("<>"): _phrases(own) for name, own in (rules or {}).items()}
        with located(path) if path else nullcontext():
            if isinstance(source, str) and is_jsgf(source):
                self.network = network_of(parse_jsgf(source), lists)
                return
            if lists:
                raise OptionError(f"a list of phrases has no rule <{min(lists)}> to fill")
            if not (phrases := _phrases(_lines(source) if isinstance(source, str) else source)):
                raise OptionError("a grammar needs a phrase at least")
            self.network = Network()
            self.network.add_phrases(START, END, phrases)

    @classmethod
    def of_automaton(
        cls,
        arcs: Iterable[tuple[int, int, str, float]],
        final_costs: Mapping[int, float],
        *,
        strictness: float | None = None,
    ) -> Self:
        """From each arc's source, target, word ("" for none) and cost. State 0 is the start."""
        grammar = cls.__new__(cls)
        grammar.name, grammar.strictness = "the grammar", _checked(strictness)
        grammar.network = network = Network()
        states = {0: START}

        def state(number: int) -> int:
            return (
                states[number]
                if number in states
                else states.setdefault(number, network.new_state())
            )

        for source, target, word, cost in arcs:
            network.add(state(source), state(target), Kind.WORD if word else Kind.EMPTY, word, cost)
        for source, cost in final_costs.items():
            network.add(state(source), END, cost=cost)
        return grammar

    def with_strictness(self, strictness: float | None) -> Self:
        """A decoder that has compiled this grammar need not compile that one."""
        other = copy.copy(self)
        other.strictness = _checked(strictness)
        return other


def as_grammar(source: Grammar | PhraseSource) -> Grammar:
    """The same list or text gives the same grammar again, so that it is compiled once."""
    if isinstance(source, Grammar):
        return source
    if isinstance(source, list | tuple) and all(isinstance(phrase, str) for phrase in source):
        return _remembered(tuple(source))
    return _remembered(source) if isinstance(source, str) and is_jsgf(source) else Grammar(source)


_remembered = lru_cache(4)(Grammar)


def _checked(strictness: float | None) -> float | None:
    if not (
        strictness is None
        or (isinstance(strictness, numbers.Real) and 0 <= float(strictness) <= HIGHEST_FIT)
    ):
        raise OptionError(f"strictness must be from 0 to {HIGHEST_FIT:g}, got {strictness!r}")
    return strictness


def _read(path: Path) -> str:
    """With each line at its number."""
    lines = dict(read_lines(path))
    return "\n".join(lines.get(number, "") for number in range(1, max(lines, default=0) + 1))


def _lines(text: str) -> list[str]:
    """Vosk's grammars are lists in JSON."""
    with suppress(ValueError, RecursionError):
        if isinstance(listed := json.loads(text), list):
            return listed
    return [without_comment(line) for line in text.split("\n")]


def _phrases(source: PhraseSource) -> Phrases:
    if isinstance(source, str | os.PathLike):
        text = _read(Path(source))
        with located(source):
            return _phrases(_lines(text))
    listed = list(source) if isinstance(source, Iterable) else [source]
    if wrong := [phrase for phrase in listed if not isinstance(phrase, str)]:
        raise OptionError(f"a phrase must be a string, got {wrong[0]!r:.40}")
    pairs = source.items() if isinstance(source, Mapping) else map(split_weight, listed)
    weights = {text: 1.0 if weight is None else weight for text, weight in pairs if text.strip()}
    for text, weight in weights.items():
        if not (isinstance(weight, float | numbers.Real) and 0 <= float(weight) < 1e30):
            raise OptionError(f"the weight of '{text}' must be a number from 0 up, got {weight!r}")
    costs = zip(weights, costs_of(list(weights.values())), strict=True)
    return [(text, cost) for text, cost in costs if cost < math.inf]
