"""Kaldi's transition models: what each transition id in a graph or an alignment stands for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.kaldi.objects import Parser, parsing

NO_PDF = -1
_MOST_NUMBERS, _MOST_STATES = 1 << 20, 64
TRANSITION = np.dtype(
    [
        ("phone", "i4"),
        ("hmm_state", "i4"),
        ("destination", "i4"),
        ("pdf", "i4"),
        ("self_loop", "i4"),  # The id of its HMM state's self-loop, or 0.
        ("log_prob", "f8"),
    ]
)


class HmmState(NamedTuple):
    forward_class: int
    loop_class: int
    destinations: list[int]


@dataclass(frozen=True)
class TransitionModel:
    topology: dict[int, list[HmmState]]
    """For each phone. The last state is the end, and emits nothing."""
    first_id: dict[tuple[int, ...], int]
    """For each (phone, HMM state, forward pdf, self-loop pdf), the first of its transitions."""
    transitions: NDArray[Any]
    """A TRANSITION record for each id. There is no id 0."""

    @cached_property
    def num_pdfs(self) -> int:
        return 1 + max(max(key[2:]) for key in self.first_id)

    @cached_property
    def is_chain(self) -> bool:
        """A phone's first frame has a pdf of its own, and may be its last. The first chain models
        gave that frame an HMM state, where later ones give the self-loop another pdf."""
        return any(forward != loop for _, _, forward, loop in self.first_id) or all(
            0 not in states[0].destinations and len(states) - 1 in states[0].destinations
            for states in self.topology.values()
        )


def read_transition_model(name: PathLike) -> TransitionModel:
    """Alone, or at the head of a GMM or nnet3 model."""
    with parsing(name) as parser:
        return parse_transition_model(parser)


def parse_transition_model(parser: Parser) -> TransitionModel:
    parser.expect("<TransitionModel>")
    parser.expect("<Topology>")
    topology = _binary_topology(parser) if parser.binary else _text_topology(parser)
    _check_topology(topology)
    listing = parser.expect("<Triples>", "<Tuples>")
    first_id: dict[tuple[int, ...], int] = {}
    rows = [(0, 0, 0, 0, 0, 0.0)]
    for _ in range(parser.integer()):
        phone, state, forward = parser.integer(), parser.integer(), parser.integer()
        loop = parser.integer() if listing == "<Tuples>" else forward
        if min(state, forward, loop) < 0 or max(forward, loop) >= _MOST_NUMBERS:
            raise ValueError
        first_id[phone, state, forward, loop] = len(rows)
        ways = topology[phone][state].destinations
        self_loop = len(rows) + ways.index(state) if state in ways else 0
        rows += [(phone, state, to, loop if to == state else forward, self_loop, 0) for to in ways]
    parser.expect("</Triples>", "</Tuples>")
    if not first_id:
        raise FileError("the model has no transitions")
    transitions = np.array(rows, TRANSITION)
    parser.expect("<LogProbs>")
    transitions["log_prob"] = parser.floats()
    if not (np.abs(transitions["log_prob"][1:]) < 1e6).all():
        raise FileError("a transition's probability is zero, or not a number")
    parser.expect("</LogProbs>")
    parser.expect("</TransitionModel>")
    return TransitionModel(topology, first_id, transitions)


def _check_topology(topology: dict[int, list[HmmState]]) -> None:
    for phone, states in topology.items():
        classes = [pdf_class for state in states[:-1] for pdf_class in state[:2]]
        if not (
            0 < phone < _MOST_NUMBERS
            and 1 < len(states) <= _MOST_STATES
            and NO_PDF <= min(classes) <= max(classes) < _MOST_STATES
            and all(0 <= to < len(states) for state in states for to in state.destinations)
        ):
            raise FileError(f"the topology of phone {phone} is damaged")


def _binary_topology(parser: Parser) -> dict[int, list[HmmState]]:
    phones, entry_of_phone = parser.integers(), parser.integers()
    count = parser.integer()
    two_classes = count == -1

    def state() -> HmmState:
        forward = parser.integer()
        loop = parser.integer() if two_classes else forward
        ways = [(parser.integer(), parser.number()) for _ in range(parser.integer())]
        return HmmState(forward, loop, [destination for destination, _ in ways])

    count = parser.integer() if two_classes else count
    entries = [[state() for _ in range(parser.integer())] for _ in range(count)]
    parser.expect("</Topology>")
    return {phone: entries[entry_of_phone[phone]] for phone in phones}


def _text_topology(parser: Parser) -> dict[int, list[HmmState]]:
    topology: dict[int, list[HmmState]] = {}
    while parser.expect("<TopologyEntry>", "</Topology>") == "<TopologyEntry>":
        parser.expect("<ForPhones>")
        states: list[HmmState] = []
        topology |= dict.fromkeys(map(int, parser.tokens_until("</ForPhones>")), states)
        while parser.expect("<State>", "</TopologyEntry>") == "<State>":
            fields = parser.tokens_until("</State>")
            tagged = [(tag, int(fields[i + 1])) for i, tag in enumerate(fields) if tag[0] == "<"]
            classes = [value for tag, value in tagged if tag.endswith("PdfClass>")] or [NO_PDF]
            ways = [value for tag, value in tagged if tag == "<Transition>"]
            states.append(HmmState(classes[0], classes[-1], ways))
    return topology
