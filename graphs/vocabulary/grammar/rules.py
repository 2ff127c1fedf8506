"""Write JSGF's rules out into one network."""

import math
from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from leanbeam.formats import jsgf
from leanbeam.formats.errors import FileError, OptionError
from leanbeam.graphs.vocabulary.grammar.network import (
    END,
    MOST_ARCS,
    START,
    UNKNOWN_SPEECH,
    Kind,
    Network,
    costs_of,
    too_large,
)

Phrases = Sequence[tuple[str, float]]
"""Each with its cost."""

_SPECIAL = ("NULL", "VOID", "GARBAGE", "DICTATION", "dictation")
_DEEPEST = 200


def network_of(rules: Mapping[str, jsgf.Rule], lists: Mapping[str, Phrases]) -> Network:
    """A sentence is one of any public rule. `lists` stand in for rules, or for missing ones."""
    used = [reference for rule in rules.values() for reference in _references(rule.expansion)]
    for name, line in ((reference.name, reference.line) for reference in used):
        if name not in rules and name not in lists and name not in _SPECIAL:
            raise FileError(f"line {line}: there is no rule <{name}>. Define it, or fill it.")
    if unused := lists.keys() - rules.keys() - {reference.name for reference in used}:
        raise OptionError(f"there is no rule <{min(unused)}> to fill")
    if not (
        public := [jsgf.Reference(n, rule.line) for n, rule in rules.items() if rule.is_public]
    ):
        line = min((rule.line for rule in rules.values()), default=1)
        raise FileError(f"line {line}: no rule is public. Write 'public' before the main one.")
    rules = {name: rule for name, rule in rules.items() if name not in lists}
    _refuse_left_recursion(rules)
    sizes = {name: len(phrases) for name, phrases in lists.items()}
    if sum(_least_size(reference.name, rules, sizes, 0) for reference in public) > MOST_ARCS:
        raise too_large()
    writer = _Writer(rules, lists)
    writer.write(jsgf.Choice(tuple(public), (1.0,) * len(public)), START, END, (), 0)
    return writer.network


def _references(node: jsgf.Expansion) -> Iterator[jsgf.Reference]:
    if isinstance(node, jsgf.Reference):
        yield node
    elif not isinstance(node, jsgf.Words):
        for item in [node.item] if isinstance(node, jsgf.Repeat) else node.items:
            yield from _references(item)


def _least_size(
    name: str, rules: Mapping[str, jsgf.Rule], sizes: dict[str, int], depth: int
) -> int:
    """Of a rule that is written out. It tells one that is far too large before any of it is."""
    if name not in sizes and name in rules and depth < _DEEPEST:
        sizes[name] = size = 1
        for reference in list(_references(rules[name].expansion)):
            size += _least_size(reference.name, rules, sizes, depth + 1)
        sizes[name] = size
    return sizes.get(name, 1)


def _opening(node: jsgf.Expansion, empty: set[str], first: dict[str, int]) -> bool:
    """Whether it can be empty, as those rules can. Notes the rules that it can begin with."""
    match node:
        case jsgf.Reference(name, line):
            first.setdefault(name, line)
            return name in empty
        case jsgf.Sequence(items):
            return all(_opening(item, empty, first) for item in items)
        case jsgf.Choice(items):
            return sum(_opening(item, empty, first) for item in items) > 0
        case jsgf.Repeat(item):
            return _opening(item, empty, first)
    return False


def _refuse_left_recursion(rules: Mapping[str, jsgf.Rule]) -> None:
    empty, first = {"NULL"}, {name: dict[str, int]() for name in rules}
    for _ in range(_DEEPEST):
        found = {
            name for name, rule in rules.items() if _opening(rule.expansion, empty, first[name])
        }
        if found <= empty:
            break
        empty |= found
    try:
        TopologicalSorter(first).prepare()
    except CycleError as error:
        name, user = error.args[1][:2]
        raise FileError(
            f"line {first[user][name]}: <{name}> can begin with itself, which is left recursion. "
            "Write the repetition with + or *."
        ) from None


class _Writer:
    def __init__(self, rules: Mapping[str, jsgf.Rule], lists: Mapping[str, Phrases]) -> None:
        self.network, self._rules, self._lists = Network(), rules, lists
        self._entries: dict[str, int] = {}  # Of the rules that are being written.

    def write(
        self, node: jsgf.Expansion, source: int, target: int, ending: tuple[str, ...], depth: int
    ) -> None:
        """No arc enters `source` or leaves `target`. `node` ends the rules in `ending`."""
        network = self.network
        match node:
            case jsgf.Words(text):
                network.add_phrases(source, target, [(text, 0.0)])
            case jsgf.Reference():
                self._write_rule(node, source, target, ending, depth)
            case jsgf.Sequence(()):
                network.add(source, target)
            case jsgf.Sequence(items):
                for item in items[:-1]:
                    self.write(item, source, source := network.new_state(), (), depth + 1)
                self.write(items[-1], source, target, ending, depth + 1)
            case jsgf.Choice(items, weights):
                by_cost: dict[float, int] = {}
                for item, cost in zip(items, costs_of(weights), strict=True):
                    if cost < math.inf and cost not in by_cost:
                        by_cost[cost] = network.new_state()
                        network.add(source, by_cost[cost], cost=cost)
                    if cost < math.inf:
                        self.write(item, by_cost[cost], target, ending, depth + 1)
            case jsgf.Repeat(item):
                first, last = network.new_state(), network.new_state()
                network.add(source, first)
                self.write(item, first, last, (), depth + 1)
                network.add(last, target)
                network.add(last, first, cost=math.log(2))

    def _write_rule(
        self, node: jsgf.Reference, source: int, target: int, ending: tuple[str, ...], depth: int
    ) -> None:
        network, name = self.network, node.name
        if depth > _DEEPEST:
            raise FileError(f"line {node.line}: rules and brackets are nested over {_DEEPEST} deep")
        if name in self._entries:
            if name not in ending:
                raise FileError(
                    f"line {node.line}: <{name}> is used within itself. A rule may do that only at "
                    "its very end."
                )
            network.add(source, self._entries[name])
            return
        is_own = name in self._lists or name in self._rules
        if not is_own and name in ("NULL", "VOID"):
            network.add(source, target if name == "NULL" else network.new_state())
            return
        first, last = network.new_state(), network.new_state()
        network.add(source, first, Kind.OPENS_RULE, name)
        network.add(last, target, Kind.CLOSES_RULE, name)
        if name in self._lists:
            network.add_phrases(first, last, self._lists[name])
        elif is_own:
            self._entries[name] = first
            self.write(self._rules[name].expansion, first, last, (*ending, name), depth + 1)
            del self._entries[name]
        elif name == "GARBAGE":
            network.add(first, last, Kind.WORD, UNKNOWN_SPEECH)
        else:
            network.add(first, last, Kind.DICTATION)
