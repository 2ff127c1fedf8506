"""Kaldi's decision trees: from a phone in its context to pdfs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.kaldi.objects import Parser, parsing
from leanbeam.formats.kaldi.transition_model import NO_PDF

_WIDEST = 7


class _Question(NamedTuple):
    key: int
    """A place in the window of phones, or −1 for the pdf class."""
    branches: list[tuple[list[int], "_Question | int"]]
    otherwise: "_Question | int"


@dataclass(frozen=True)
class Tree:
    width: int
    centre: int
    root: _Question | int

    def pdfs(self, windows: IntArray, pdf_class: int) -> IntArray:
        """For each row of `width` phones, where 0 is beyond the utterance; or NO_PDF."""
        events = np.column_stack([windows, np.full(len(windows), pdf_class)])
        answers = np.empty(len(windows), np.int32)
        todo = [(self.root, np.arange(len(windows)))]
        while todo:
            node, rows = todo.pop()
            if isinstance(node, int):
                answers[rows] = node
            elif len(rows):
                for values, child in node.branches:
                    matches = np.isin(events[rows, node.key], values)
                    todo.append((child, rows[matches]))
                    rows = rows[~matches]
                todo.append((node.otherwise, rows))
        return answers


def read_tree(name: PathLike) -> Tree:
    with parsing(name) as parser:
        parser.expect("ContextDependency")
        width, centre = parser.integer(), parser.integer()
        if not 0 <= centre < width <= _WIDEST:
            raise ValueError
        if parser.expect("ToPdf", "ToLength") == "ToLength":
            _parse_node(parser, width)
            parser.expect("ToPdf")
        root = _parse_node(parser, width)
        parser.expect("EndContextDependency")
        return Tree(width, centre, root)


def _parse_node(parser: Parser, width: int) -> _Question | int:
    kind = parser.expect("CE", "SE", "TE", "NULL")
    if kind in ("CE", "NULL"):
        return int(np.int32(parser.integer())) if kind == "CE" else NO_PDF
    if not -1 <= (key := parser.integer()) < width:
        raise ValueError
    if kind == "SE":
        values = parser.integers()
        parser.expect("{")
        question = _Question(
            key, [(values, _parse_node(parser, width))], _parse_node(parser, width)
        )
        parser.expect("}")
        return question
    size = parser.integer()
    parser.expect("(")
    table = [([value], _parse_node(parser, width)) for value in range(size)]
    parser.expect(")")
    return _Question(key, table, NO_PDF)
