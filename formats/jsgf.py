"""The JSpeech Grammar Format, without imports. Tags are passed over."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from leanbeam.formats.errors import FileError

_DEEPEST = 50
_TOKEN = re.compile(
    r"""(?P<blank>\s+|//[^\n]*|/\*.*?\*/|\{(?:[^\\}]|\\.)*+\}|\A\#JSGF[^;\n]*;?)
    |<(?P<rule>[^<>\s]+)>
    |"(?P<quoted>(?:[^\\"\n]|\\.)*+)"
    |/(?P<weight>[^/*\n][^/\n]*)/
    |(?P<sign>[;=|*+()\[\]])
    |(?P<word>[^\s;=|*+<>()\[\]{}/"]+)""",
    re.VERBOSE | re.DOTALL,
)
_SIGNS_OF_JSGF = re.compile(
    r"\A\s*#JSGF|^\s*grammar\s+\S+\s*;|(^|;)\s*(public\s*)?<[^<>\s]+>\s*=", re.M
)
_UNCLOSED = {'"': "a quotation", "{": "a tag", "<": "a rule's name", "/": "a weight or a comment"}
_CLOSING = {"(": ")", "[": "]"}


@dataclass(frozen=True)
class Words:
    text: str


@dataclass(frozen=True)
class Reference:
    name: str
    line: int


@dataclass(frozen=True)
class Sequence:
    items: tuple["Expansion", ...] = ()


@dataclass(frozen=True)
class Choice:
    items: tuple["Expansion", ...]
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Repeat:
    """Once or more."""

    item: "Expansion"


Expansion: TypeAlias = Words | Reference | Sequence | Choice | Repeat


class Rule(NamedTuple):
    expansion: Expansion
    is_public: bool
    line: int


class _Token(NamedTuple):
    kind: str
    """A group of `_TOKEN`, the sign itself, or "end"."""
    text: str
    line: int


def is_jsgf(text: str) -> bool:
    return bool(_SIGNS_OF_JSGF.search(text))


def parse_jsgf(text: str) -> dict[str, Rule]:
    """The rules by name. Errors name their line."""
    return _Parser(text).rules()


def _tokens(text: str) -> Iterator[_Token]:
    line = last_line = 1 + text.count("\n") - text.lstrip().count("\n")
    text, place = text.lstrip(), 0
    while place < len(text):
        if not (found := _TOKEN.match(text, place)):
            what = _UNCLOSED.get(text[place])
            why = f"{what} is not closed" if what else f"'{text[place]}' closes nothing"
            raise FileError(f"line {line}: {why}")
        if (kind := found.lastgroup or "blank") != "blank":
            yield _Token(found[kind] if kind == "sign" else kind, found[kind], line)
            last_line = line
        place, line = found.end(), line + found[0].count("\n")
    yield _Token("end", "", last_line)


def _optional(item: Expansion) -> Expansion:
    return Choice((item, Sequence()), (1.0, 1.0))


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._prefixes: tuple[str, ...] = ()

    def rules(self) -> dict[str, Rule]:
        rules: dict[str, Rule] = {}
        if self._take_word("grammar"):
            name = self._expect("word", "the grammar's name")
            self._prefixes = f"{name}.", f"{name.rpartition('.')[2]}."
            self._expect(";", "';' after the grammar's name")
        while self._next.kind != "end":
            line = self._next.line
            if self._take_word("import"):
                raise FileError(f"line {line}: imports are not read. Copy those rules into it.")
            is_public = self._take_word("public")
            name = self._expect("rule", "a rule, as in: public <name> = some words;")
            if name in rules:
                raise FileError(f"line {line}: <{name}> is defined on line {rules[name].line} too")
            self._expect("=", f"'=' after <{name}>")
            rules[name] = Rule(self._choice(0), is_public, line)
            self._expect(";", f"';' at the end of <{name}>, which begins on line {line}")
        return rules

    def _choice(self, depth: int) -> Expansion:
        if depth > _DEEPEST:
            raise FileError(f"line {self._next.line}: brackets are nested over {_DEEPEST} deep")
        items, weights, line = list[Expansion](), [], self._next.line
        while not items or self._take("|"):
            weights.append(self._weight())
            items.append(self._sequence(depth))
        given = tuple(weight for weight in weights if weight is not None)
        if given and len(given) < len(items):
            raise FileError(f"line {line}: give a weight to each of these alternatives, or to none")
        if given and not any(given):
            raise FileError(f"line {line}: one of these weights must be above 0")
        return Choice(tuple(items), given or (1.0,) * len(items)) if items[1:] else items[0]

    def _weight(self) -> float | None:
        if not (token := self._take("weight")):
            return None
        try:
            weight = float(token.text.strip().removesuffix("f"))
        except ValueError:
            weight = math.nan
        if not 0 <= weight < 1e30:
            raise FileError(f"line {token.line}: the weight /{token.text}/ is no number from 0 up")
        return weight

    def _sequence(self, depth: int) -> Expansion:
        items: list[Expansion] = []
        while not items or self._next.kind in ("word", "quoted", "rule", *_CLOSING):
            item, signs = self._item(depth), ""
            while token := self._take("*") or self._take("+"):
                signs += token.text
            item = Repeat(item) if signs else item
            items.append(_optional(item) if "*" in signs else item)
        return Sequence(tuple(items)) if items[1:] else items[0]

    def _item(self, depth: int) -> Expansion:
        if token := self._take("rule"):
            prefix = next(filter(token.text.startswith, self._prefixes), "")
            return Reference(token.text.removeprefix(prefix), token.line)
        if token := self._take("quoted"):
            return Words(re.sub(r"\\(.)", r"\1", token.text))
        if token := self._take("(") or self._take("["):
            inner, closing = self._choice(depth + 1), _CLOSING[token.kind]
            self._expect(closing, f"'{closing}' for the '{token.kind}' on line {token.line}")
            return _optional(inner) if token.kind == "[" else inner
        return Words(self._expect("word", "a word, a <rule> or a bracket"))

    def _take(self, kind: str) -> _Token | None:
        if (token := self._next).kind != kind:
            return None
        self._next = next(self._tokens)
        return token

    def _take_word(self, word: str) -> bool:
        return self._next.text == word and bool(self._take("word"))

    def _expect(self, kind: str, what: str) -> str:
        if token := self._take(kind):
            return token.text
        found = "the end" if self._next.kind == "end" else f"'{self._next.text[:40]}'"
        raise FileError(f"line {self._next.line}: expected {what}, but found {found}")
