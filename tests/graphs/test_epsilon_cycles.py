import numpy as np
import pytest

from leanbeam import Error
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.graphs.epsilon_cycles import check_epsilon_cycles


def automaton(states, sources, targets, costs):
    arcs = np.zeros(len(sources), ARC)
    arcs["target"], arcs["cost"] = targets, costs
    return Automaton.from_arcs(np.asarray(sources), arcs, np.zeros(states), 0)


def test_just_those_graphs_are_refused_in_which_floyd_and_warshall_find_a_negative_cycle():
    random, refused = np.random.default_rng(0), 0
    for _ in range(200):
        (sources, targets), costs = random.integers(8, size=(2, 10)), random.integers(-2, 6, 10)
        distance = np.full((8, 8), np.inf)
        np.minimum.at(distance, (sources, targets), costs)
        for via in range(8):
            distance = np.minimum(distance, distance[:, [via]] + distance[[via]])
        if (distance.diagonal() < 0).any():
            refused += 1
            with pytest.raises(Error, match="epsilon cycle of negative cost"):
                check_epsilon_cycles(automaton(8, sources, targets, costs))
        else:
            check_epsilon_cycles(automaton(8, sources, targets, costs))
    assert 40 < refused < 160


def test_a_long_chain_of_negative_costs_is_refused_only_when_it_closes():
    states = np.arange(100)
    check_epsilon_cycles(automaton(100, states[:-1], states[1:], -1))
    with pytest.raises(Error, match="negative cost"):
        check_epsilon_cycles(automaton(100, states, np.roll(states, -1), -1))
