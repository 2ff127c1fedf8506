"""A grammar as an automaton of words as they were typed. It knows no model."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from leanbeam.formats.errors import OptionError
from leanbeam.graphs.vocabulary.typed import typed_words

MOST_ARCS = 500_000
START, END = 0, 1
UNKNOWN_SPEECH = "[unk]"
"""As a word of a grammar, any sound at all."""


class Kind(Enum):
    WORD = auto()
    DICTATION = auto()
    EMPTY = auto()
    OPENS_RULE = auto()
    CLOSES_RULE = auto()


class Arc(NamedTuple):
    kind: Kind
    text: str
    """The word, or the rule's name."""
    target: int
    cost: float = 0.0


def too_large() -> OptionError:
    return OptionError(
        f"the grammar is too large: written out, it has over {MOST_ARCS:,} words and links. "
        "Use large rules in fewer places, or give its sentences as --text."
    )


class Network:
    def __init__(self) -> None:
        self.arcs: list[list[Arc]] = [[], []]
        """Out of each state."""
        self._size = 0

    def new_state(self) -> int:
        self.arcs.append([])
        return len(self.arcs) - 1

    def add(
        self, source: int, target: int, kind: Kind = Kind.EMPTY, text: str = "", cost: float = 0.0
    ) -> None:
        self.arcs[source].append(Arc(kind, text, target, cost))
        self._size += 1
        if self._size > MOST_ARCS:
            raise too_large()

    def add_phrases(self, source: int, target: int, phrases: Iterable[tuple[str, float]]) -> None:
        """Each with its cost. They share their first words."""
        after: dict[tuple[int, str, float], int] = {}
        for phrase, cost in phrases:
            state, words = source, typed_words(phrase, lambda word: False)
            for word in words[:-1]:
                if (key := (state, word, cost)) not in after:
                    after[key] = self.new_state()
                    self.add(state, after[key], Kind.WORD, word, cost)
                state, cost = after[key], 0.0
            self.add(state, target, Kind.WORD if words else Kind.EMPTY, "".join(words[-1:]), cost)

    def closure(self, state: int) -> dict[int, float]:
        """The states that it reaches with nothing said, and their costs."""
        costs, queue = dict[int, float](), [(0.0, state)]
        while queue:
            cost, state = heapq.heappop(queue)
            if state not in costs:
                costs[state] = cost
                for arc in self.arcs[state]:
                    if arc.kind is not Kind.WORD and arc.kind is not Kind.DICTATION:
                        heapq.heappush(queue, (cost + arc.cost, arc.target))
        return costs

    def without(self, words: set[str]) -> "Network":
        """Nor has it any arc from which the end cannot be reached."""
        kept = [
            [arc for arc in own if arc.text not in words or arc.kind is not Kind.WORD]
            for own in self.arcs
        ]
        before: list[list[int]] = [[] for _ in kept]
        for state, own in enumerate(kept):
            for arc in own:
                before[arc.target].append(state)
        useful, waiting = {END}, [END]
        while waiting:
            found = set(before[waiting.pop()]) - useful
            useful |= found
            waiting += found
        trimmed = Network()
        trimmed.arcs = [[arc for arc in own if arc.target in useful] for own in kept]
        return trimmed

    def parse(self, words: Sequence[str]) -> "Parse | None":
        """None if these are no sentence. Of several readings, one that dictates least."""
        came: dict[tuple[int, int], tuple[int, int, Arc] | None] = {}
        queue: list[tuple[int, int, int, int, tuple[int, int, Arc] | None]] = [
            (0, 0, START, 0, None)
        ]
        pushed = 0
        while queue and (END, len(words)) not in came:
            dictated, _, state, place, last = heapq.heappop(queue)
            if (state, place) in came:
                continue
            came[state, place] = last
            for arc in self.arcs[state]:
                for end in _ends(arc, words, place):
                    more, pushed = (end - place) * (arc.kind is Kind.DICTATION), pushed + 1
                    entry = dictated + more, pushed, arc.target, end, (state, place, arc)
                    heapq.heappush(queue, entry)
        if (at := (END, len(words))) not in came:
            return None
        steps: deque[tuple[Arc, int, int]] = deque()
        while last := came[at]:
            steps.appendleft((last[2], last[1], at[1]))
            at = last[:2]
        return _parse_of(steps, words)


class Parse(NamedTuple):
    rules: dict[str, list[str]]
    """What each rule matched, each time that it was used."""
    dictated: list[str]


def _ends(arc: Arc, words: Sequence[str], place: int) -> Iterable[int]:
    if arc.kind is Kind.WORD:
        return (place + 1,) if place < len(words) and words[place] == arc.text else ()
    return range(place, len(words) + 1) if arc.kind is Kind.DICTATION else (place,)


def _parse_of(steps: Iterable[tuple[Arc, int, int]], words: Sequence[str]) -> Parse:
    parse, opened = Parse({}, []), list[tuple[str, int]]()
    for arc, start, end in steps:
        if arc.kind is Kind.DICTATION:
            parse.dictated.extend(words[start:end])
        elif arc.kind is Kind.OPENS_RULE:
            opened.append((arc.text, start))
        elif arc.kind is Kind.CLOSES_RULE:
            name = None
            while name != arc.text:  # Right recursion leaves rules by a jump.
                name, first = opened.pop()
                parse.rules.setdefault(name, []).append(" ".join(words[first:end]))
    return parse


def costs_of(weights: Sequence[float]) -> list[float]:
    """Weights count in proportion to their sum."""
    total = math.log(sum(weights)) if any(weights) else 0.0
    return [total - math.log(weight) if weight else math.inf for weight in weights]
