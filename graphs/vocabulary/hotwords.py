"""Hotwords as a small graph of their own, which the search hangs on the states between words.

A path through it must run to the end of a phrase, so only whole matches gain. The language model
scores its words as it does any others.
"""

import os
from collections.abc import Iterable
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leanbeam.formats.errors import OptionError
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.text import read_lines, split_fields
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.graphs.ctc.alphabet import CLOSE, OPEN, PAUSE
from leanbeam.graphs.ctc.topology import add_blanks, group_letters
from leanbeam.graphs.graph import Graph

_MOST_SPELLINGS = 32  # Of one phrase.
_SHARE_OF_BEAM = 0.6


class Hotwords(NamedTuple):
    phrases: tuple[str, ...] = ()
    weight: float = 8.0
    """Nats that each word of a whole match gains. Chosen on the tune set."""

    def changed(self, phrases: Iterable[str] | PathLike | None, weight: float | None) -> "Hotwords":
        """With whatever is given. A path is a file with a phrase on each line."""
        if phrases is None and weight is None:
            return self
        if weight is not None and not abs(weight) < 1e30:
            raise OptionError(f"hotword_weight must be a number, got {weight}")
        if isinstance(phrases, os.PathLike):
            phrases = [line for _, line in read_lines(Path(phrases))]
        listed = self.phrases if phrases is None else tuple(phrases)
        if isinstance(phrases, str) or not all(isinstance(phrase, str) for phrase in listed):
            raise OptionError("hotwords must be a list of strings, or a pathlib.Path")
        return Hotwords(listed, self.weight if weight is None else weight)


class _Letter(NamedTuple):
    letter: str
    word: int


def _paths(
    graph: Graph, phrase: str, bonus: float, lead: float
) -> list[list[tuple[_Letter, float]]]:
    """For each way to spell the phrase, its letters with the cost so far.

    A word's cost is spread over its letters, as the look-ahead does in the lexicon. Until its last
    letter a phrase is ahead by `lead` at most, or it would push other paths out of the beam.
    """
    ctc = graph.ctc
    assert ctc is not None
    choices = []
    for text in split_fields(phrase):
        word = graph.word_number(text) or ctc.unknown
        if not (spellings := ctc.spellings(word, text)):
            raise OptionError(f"the hotword '{text}' {ctc.why_unspelt}")
        cost = float(
            graph.unigram_costs[:word].max() if word == ctc.unknown else graph.unigram_costs[word]
        )
        choices.append([(word, cost, OPEN + spelling) for spelling in spellings])
    paths = []
    for words in islice(product(*choices), _MOST_SPELLINGS * bool(choices)):
        path: list[tuple[_Letter, float]] = []
        for word, cost, letters in words:
            before, cost = (path[-1][1], cost) if path else (0.0, cost - lead)
            shares = np.linspace(0, cost, len(letters)).tolist()
            path += [(_Letter(x, 0), before + s) for x, s in zip(letters, shares, strict=True)]
            path.append((_Letter(CLOSE, word), before + cost))
        path[-1] = (path[-1][0], path[-1][1] + lead - bonus * len(words))
        paths.append(path)
    return paths


def hotword_graph(graph: Graph, hotwords: Hotwords, beam: float) -> tuple[Automaton, int]:
    """With the number of its first states that are the graph's own, those between words."""
    if graph.ctc is None:
        raise OptionError(f"hotwords need a CTC graph, which {graph.name} is not")
    children: dict[tuple[int, _Letter], int] = {}
    lowest = [0.0]
    endings, lead = [], min(hotwords.weight, _SHARE_OF_BEAM * beam)
    for phrase in hotwords.phrases:
        for *path, (last, total) in _paths(graph, phrase, hotwords.weight, lead):
            state = 0
            for letter, cost in path:
                state = children.setdefault((state, letter), len(lowest))
                if state == len(lowest):
                    lowest.append(cost)
                lowest[state] = min(lowest[state], cost)
            endings.append((state, last, total, 0))
    steps = [(source, letter, lowest[to], to) for (source, letter), to in children.items()]
    pauses = [(to, _Letter(PAUSE, 0), lowest[to], to) for _, x, _, to in steps if x.letter == CLOSE]
    steps += pauses + list(dict.fromkeys(endings))
    arcs = np.array(
        [(ord(x.letter), x.word, cost - lowest[s], to) for s, x, cost, to in steps], ARC
    )
    sources = np.array([step[0] for step in steps], int)
    spelt = Automaton.from_arcs(sources, arcs, np.full(len(lowest), np.inf), 0)
    full, shared = add_blanks(group_letters(spelt, graph.ctc), graph.ctc, graph.ctc.boundary_tokens)
    # The graph has its own blanks between words.
    kept = (full.sources() > len(shared)) | (full.arcs["input"] != 1 + graph.ctc.blank)
    added = Automaton.from_arcs(full.sources()[kept], full.arcs[kept], full.final_cost, 0)
    return added, len(shared) + 1
