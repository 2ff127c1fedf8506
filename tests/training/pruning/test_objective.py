import math

import numpy as np
import pytest
from support import random_case

from leanbeam.decoder.decoder import TracingDecoder
from leanbeam.training.calibration.perceptron import train_greedily
from leanbeam.training.evaluation.curves import effort_at, search_error_reduction, speed_up
from leanbeam.training.pruning.objective import Constants, Objective
from leanbeam.training.pruning.risk import (
    Table,
    TableSum,
    beam_losing,
    risk_rows,
    share_beyond,
    work_rows,
)
from leanbeam.training.rprop import rprop


@pytest.fixture
def case(tmp_path):
    graph, scores, _ = random_case(3, tmp_path, frames=60)
    return graph, TracingDecoder(graph, beam=8, lattice_beam=6).decode(scores).lattice


def table(arcs, deficits, weights, crowd=0.0, rivalry=0.0):
    arcs, *columns = np.broadcast_arrays(arcs, deficits, crowd, rivalry, weights)
    return Table(arcs, *(column.astype(np.float32) for column in columns))


@pytest.mark.parametrize("kind", ["work", "paper"])
@pytest.mark.parametrize("risk", ["arc", "frame"])
@pytest.mark.parametrize("features", ["arc", "node,isym", "arc,node,isym,shared"])
def test_the_gradient_equals_finite_differences(case, risk, features, kind):
    graph, lattice = case
    tables = risk_rows(lattice, lattice.posteriors(), risk, False), work_rows(lattice, False)
    tables = [Table(t.graph_arc, *(c.astype(float) for c in t[1:])) for t in tables]
    names = [*features.split(","), "crowd", "rival"]
    objective = Objective(graph, names, *tables, 2.0, Constants(1.5, 0.01, kind))
    weights = np.random.default_rng(0).normal(0, 0.25, objective.size)
    steps = 2e-3 * np.eye(objective.size)
    numerical = [(objective(weights + s)[0] - objective(weights - s)[0]) / 4e-3 for s in steps]
    np.testing.assert_allclose(objective(weights)[1], numerical, rtol=1e-3, atol=1e-5)


def test_both_risks_equal_the_papers_sums(case):
    graph, lattice = case
    trace, posteriors = lattice.trace, lattice.posteriors()
    offsets = np.random.default_rng(0).normal(size=len(graph.fst.arcs))

    def mean_risk(deficits, weights):
        margins = deficits[:, 0] - 2 + offsets[trace.passages.graph_arc]
        return np.average([1 / (1 + math.exp(-margin)) for margin in margins], weights=weights)

    def ours(risk):
        tables = risk_rows(lattice, posteriors, risk, False), table([0], 99, 1)
        objective = Objective(graph, ["arc"], *tables, 2, Constants(1, 0, "paper"))
        return objective(np.r_[0, 0, offsets[np.union1d(0, trace.passages.graph_arc)]])[0]

    assert ours("arc") == pytest.approx(mean_risk(trace.passages.deficit, posteriors), rel=1e-5)
    assert ours("frame") == pytest.approx(
        mean_risk(trace.mean_deficit, posteriors * lattice.duration.clip(min=1)), rel=1e-5
    )


@pytest.mark.parametrize("kind", ["work", "paper"])
def test_an_arc_that_is_never_right_is_tightened_for_one_that_is_at_risk(case, kind):
    tables = table([0], 2, 1), table([0, 1], 2, 100)
    objective = Objective(case[0], ["arc"], *tables, 2.0, Constants(1, 0.02, kind))
    weights = objective.minimise(0).weights["arc"]
    assert weights[0] < -0.5 < 0.5 < weights[1]
    assert not weights[2:].any()


@pytest.mark.parametrize("feature", ["crowd", "rival"])
def test_a_feature_that_marks_wasted_work_gets_weight(case, feature):
    column = {"crowd": "crowd", "rival": "rivalry"}[feature]
    tables = table([0], 2, 1), table([0, 0], 2, 100, **{column: [0, 3]})
    fitted = Objective(case[0], [feature], *tables, 2.0, Constants(1, 0.02)).minimise(0)
    weights = {"crowd": fitted.crowd.weight, "rival": fitted.rival}
    assert weights.pop(feature) > 0.5
    assert not any(weights.values())


def test_the_sample_of_active_hypotheses_adds_up_to_the_searchs_count(en_us, clip_scores):
    result = TracingDecoder(en_us, beam=8, lattice_beam=1).decode(clip_scores["clip1"])
    sampled = work_rows(result.lattice, False).weight.sum()
    assert sampled == pytest.approx(result.mean_active * result.frames, rel=0.15)


def test_greedy_selection_finds_the_inputs_that_matter():
    features = np.random.default_rng(0).normal(50, 9, (2000, 5))
    targets = ((features[:, 3] > 50) & (features[:, 1] < 55))[:, None].astype(float)
    network = train_greedily(features, targets)
    assert network.columns[:2] == [3, 1]
    assert ((network(features) > 0.5) == targets).mean() > 0.95


def test_rprop_finds_the_minimum_of_a_badly_scaled_bowl():
    scales, lowest = np.array([1e-6, 1, 1e6]), np.array([3, -2, 0.5])
    found = rprop(lambda x: scales * (x - lowest), np.zeros(3), 80)
    np.testing.assert_allclose(found, lowest, atol=1e-3)


def test_a_thinned_table_keeps_its_heavy_rows_and_the_sum_of_the_light_ones():
    total = TableSum(most_rows=2000)
    for _ in range(20):
        total.add(table(np.r_[7, [2] * 1000], np.r_[3, [1] * 1000], np.r_[250, [1] * 1000]))
    rows = total.table()
    assert len(rows.weight) == 2000
    assert rows.weight[rows.graph_arc == 7].tolist() == [250] * 20
    assert share_beyond(rows, rows.deficit, 1) == pytest.approx(0.2, abs=0.02)
    assert [beam_losing(rows, rows.deficit, share) for share in (0.25, 0.1)] == [1, 3]


def test_curves_interpolate_in_log_time_and_never_extrapolate():
    plain = [(1, 0.6), (4, 0.5), (16, 0.4)]
    assert speed_up(plain, 2, 0.45) == pytest.approx(4)
    assert search_error_reduction(plain, 0.4, 2, 0.45) == pytest.approx(2 / 3)
    assert effort_at(plain, 0.39) is effort_at(plain, 0.61) is None
    assert search_error_reduction(plain, 0.4, 0.5, 0.45) is None
