"""Kaldi's nnet3 models as they are stored: a list of nodes, and the components that those run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.kaldi.objects import Parser, parsing
from leanbeam.formats.kaldi.transition_model import TransitionModel, parse_transition_model

# In a binary file, a whole number and a list of them look just like a float.
_INTEGER_TAG = re.compile(r"\w*Dim|Height\w+|NumFilters\w+")
_LIST_TAGS = {"TimeOffsets", "RequiredTimeOffsets", "ColumnMap", "Sizes", "Context"}
_SETTING = re.compile(r"\s([\w-]+)=")
_DESCRIPTOR_TOKEN = re.compile(r"[(),]|[^\s(),]+")


class Descriptor(NamedTuple):
    """Such as `Offset(input, -1)`. A node's name, or a number, has no arguments."""

    name: str
    arguments: tuple["Descriptor", ...] = ()

    def leaves(self) -> Iterator[str]:
        if not self.arguments:
            yield self.name
        for argument in self.arguments:
            yield from argument.leaves()


@dataclass(frozen=True)
class Node:
    kind: str
    """input-node, component-node, dim-range-node or output-node."""
    settings: dict[str, str]
    input: Descriptor


@dataclass(frozen=True)
class Component:
    kind: str
    fields: dict[str, Any]
    """The first value after each tag."""


@dataclass(frozen=True)
class Nnet3:
    nodes: dict[str, Node]
    components: dict[str, Component]
    priors: FloatArray
    """Of the pdfs. A chain model has none."""


def read_nnet3_model(name: PathLike) -> tuple[TransitionModel, Nnet3]:
    with parsing(name) as parser:
        transitions = parse_transition_model(parser)
        if not parser.ahead() or parser.token() != "<Nnet3>":
            raise FileError("no network follows the transition model: cut short, or not nnet3")
        nodes, components = _parse_network(parser)
        for tag in ("<LeftContext>", "<RightContext>"):
            parser.expect(tag)
            parser.integer()
        parser.expect("<Priors>")
        return transitions, Nnet3(nodes, components, parser.floats())


def read_raw_nnet3(name: PathLike) -> Nnet3:
    """A network with no transition model, as nnet3-init writes it."""
    with parsing(name) as parser:
        parser.expect("<Nnet3>")
        return Nnet3(*_parse_network(parser), np.zeros(0))


def _parse_network(parser: Parser) -> tuple[dict[str, Node], dict[str, Component]]:
    parser.line()
    nodes = dict(map(_parse_node, iter(parser.line, "")))
    parser.expect("<NumComponents>")
    components = {}
    for _ in range(parser.integer()):
        parser.expect("<ComponentName>")
        name = parser.token()
        components[name] = _parse_component(parser)
    parser.expect("</Nnet3>")
    return nodes, components


def _parse_node(line: str) -> tuple[str, Node]:
    kind, *rest = (part.strip() for part in _SETTING.split(line))
    settings = dict(zip(rest[::2], rest[1::2], strict=True))
    text = settings.get("input") or settings.get("input-node") or "0"
    tokens = _DESCRIPTOR_TOKEN.findall(text)[::-1]
    node = Node(kind, settings, _parse_descriptor(tokens))
    if tokens:
        raise ValueError
    return settings["name"], node


def _parse_descriptor(tokens: list[str]) -> Descriptor:
    """Takes its tokens from the end of the list."""
    name, arguments = tokens.pop(), []
    if tokens[-1:] == ["("]:
        while tokens.pop() != ")":
            arguments.append(_parse_descriptor(tokens))
    return Descriptor(name, tuple(arguments))


def _parse_component(parser: Parser) -> Component:
    """Any kind, as values say what they are. Tags come and go with Kaldi's versions."""
    kind, fields = parser.token()[1:-1], {}
    # The first NaturalGradientAffineComponents end with their opening tag.
    while (tag := parser.token()[1:-1]) not in (f"/{kind}", kind):
        values = []
        while not parser.ahead().startswith(b"<"):
            values.append(_parse_value(parser, tag, kind))
        fields[tag] = values[0] if values else True
    return Component(kind, fields)


def _parse_value(parser: Parser, tag: str, kind: str) -> Any:
    if tag in _LIST_TAGS:
        return parser.integers()
    if tag == "Offsets" and "Convolution" in kind:
        return parser.integer_pairs()
    if (ahead := parser.ahead()) in (b"FV", b"FM", b"DV", b"DM") or ahead.startswith(b"["):
        return parser.array()
    if ahead.startswith((b"T", b"F")):
        return parser.boolean()
    return parser.integer() if _INTEGER_TAG.fullmatch(tag) else parser.number()
