import math

import numpy as np
import pytest
from support import random_case

from leanbeam import Decoder
from leanbeam.training.curves import effort_at, search_error_reduction, speed_up
from leanbeam.training.objective import Constants, Objective
from leanbeam.training.risk import (
    RiskSum,
    RiskTable,
    beam_losing,
    expected_risk,
    risk_rows,
    share_lost,
)
from leanbeam.training.rprop import rprop


@pytest.fixture
def case(tmp_path):
    graph, scores, _ = random_case(3, tmp_path, frames=60)
    return graph, Decoder(graph, beam=8, lattice_beam=6).decode(scores).lattice


@pytest.mark.parametrize("risk", ["arc", "frame"])
@pytest.mark.parametrize("features", [["arc"], ["node"], ["isym"], ["arc", "node", "isym"]])
def test_the_gradient_equals_finite_differences(case, risk, features):
    graph, lattice = case
    table = risk_rows(lattice, lattice.posteriors(), risk, ahead=False)
    active = np.bincount(
        lattice.trace.active_arc, lattice.trace.active_count[:, 0], len(graph.fst.arcs)
    )
    objective = Objective(graph, features, table, active, 2.0, Constants(1.5, 0.01, 0.7))
    weights = np.random.default_rng(0).normal(0, 0.5, objective.size)
    steps = 1e-5 * np.eye(objective.size)
    numerical = [(objective(weights + s)[0] - objective(weights - s)[0]) / 2e-5 for s in steps]
    np.testing.assert_allclose(objective(weights)[1], numerical, atol=1e-6)


def test_both_risks_equal_the_papers_sums(case):
    graph, lattice = case
    trace, posteriors = lattice.trace, lattice.posteriors()
    offsets = np.random.default_rng(0).normal(size=len(graph.fst.arcs))

    def mean_risk(deficits, weights):
        margins = deficits[:, 0] - 2 + offsets[trace.graph_arc]
        return np.average([1 / (1 + math.exp(-margin)) for margin in margins], weights=weights)

    def ours(risk):
        return expected_risk(risk_rows(lattice, posteriors, risk, False), offsets, 2, 1)[0]

    assert ours("arc") == pytest.approx(mean_risk(trace.max_deficit, posteriors))
    assert ours("frame") == pytest.approx(
        mean_risk(trace.mean_deficit, posteriors * lattice.duration.clip(min=1))
    )


def test_an_arc_that_is_never_right_is_tightened_for_one_that_is_at_risk(case):
    graph, _ = case
    table = RiskTable(np.array([0]), np.array([2.0]), np.array([1.0]))
    active = np.zeros(len(graph.fst.arcs), int)
    active[:2] = 100
    weights = Objective(graph, ["arc"], table, active, 2.0, Constants(1, 0.02, 5)).minimise()["arc"]
    assert weights[0] < -0.5 < 0.5 < weights[1]
    assert abs(weights[0] + weights[1]) < 0.1
    assert not weights[2:].any()


def test_rprop_finds_the_minimum_of_a_badly_scaled_bowl():
    scales, lowest = np.array([1e-6, 1, 1e6]), np.array([3, -2, 0.5])
    found = rprop(lambda x: scales * (x - lowest), np.zeros(3), 80)
    np.testing.assert_allclose(found, lowest, atol=1e-3)


def test_tables_add_up_by_arc_and_rounded_deficit():
    total = RiskSum()
    total.add(RiskTable(np.array([7, 7, 2]), np.array([1.01, 3, 0.5]), np.array([1, 2, 3.0])))
    total.add(RiskTable(np.array([7]), np.array([0.99]), np.array([4.0])))
    table = total.table()
    assert np.column_stack([table.graph_arc, table.deficit, table.weight]).tolist() == [
        [2, 0.5, 3],
        [7, 1, 5],
        [7, 3, 2],
    ]
    assert share_lost(table, 1) == pytest.approx(0.2)
    assert (beam_losing(table, 0.2), beam_losing(table, 0.1)) == (1, 3)


def test_curves_interpolate_in_log_time_and_never_extrapolate():
    plain = [(1, 0.6), (4, 0.5), (16, 0.4)]
    assert speed_up(plain, 2, 0.45) == pytest.approx(4)
    assert search_error_reduction(plain, 0.4, 2, 0.45) == pytest.approx(2 / 3)
    assert effort_at(plain, 0.39) is effort_at(plain, 0.61) is None
    assert search_error_reduction(plain, 0.4, 0.5, 0.45) is None
