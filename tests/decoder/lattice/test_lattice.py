import math

import numpy as np
import pytest
from support import make_graph, random_case, random_hmms, random_lattice, walk_all_paths

from leanbeam import Decoder, Error
from leanbeam.decoder.decoder import TracingDecoder


@pytest.mark.parametrize("seed", range(30))
def test_posteriors_equal_brute_force(seed):
    lattice, scale = random_lattice(seed), 0.7
    expected = np.zeros(len(lattice.source))
    paths = walk_all_paths(lattice)
    for path in paths:
        expected[path.arcs] += math.exp(-scale * path.cost)
    expected /= sum(math.exp(-scale * path.cost) for path in paths)
    np.testing.assert_allclose(lattice.posteriors(scale), expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_nbest_equals_brute_force(seed):
    lattice = random_lattice(seed)
    best_of_each = {}
    for path in walk_all_paths(lattice):
        best_of_each.setdefault(path.words, path.cost)
    found = lattice.nbest(12)
    assert [h.words for h in found] == list(best_of_each)[:12]
    assert [h.cost for h in found] == pytest.approx(list(best_of_each.values())[:12], abs=1e-4)
    assert lattice.best_path() == found[0]


def test_a_cycle_is_reported():
    lattice = random_lattice(0)
    lattice.target[-1] = 0
    with pytest.raises(Error, match="cycle"):
        lattice.best_path()


@pytest.mark.parametrize("seed", range(16))
def test_a_recorded_lattice_holds_the_best_path_and_covers_each_frame_once(seed, tmp_path):
    graph, scores, _ = random_case(seed, tmp_path)
    result = Decoder(graph, beam=6, lattice_beam=4).decode(scores)
    lattice = result.lattice
    best = lattice.best_path()
    assert (best.text, best.cost) == (result.text, pytest.approx(result.cost, abs=1e-3))
    assert (lattice.posteriors() * lattice.duration).sum() == pytest.approx(len(scores))
    assert lattice.posteriors().min() > 0


def test_deficits_and_costs_match_a_hand_calculation():
    hmms = random_hmms(np.random.default_rng(0), 1)
    hmms.units[1:3, 0] = hmms.entry_unit[1:3] = 0, 1
    hmms.transitions[:, 0, 0] = 0.25
    graph = make_graph(
        [(0, 1, 1, 1.0, 1), (0, 2, 2, 2.0, 1)], [np.inf, 0], hmms, acoustic_scale=0.5
    )
    scores = np.zeros((3, 6))
    scores[:, 0], scores[:, 1] = [-2, -2, -10], [-4, -6, -2]
    # Scaled, and without the stays that both pay: a runs 2, 3, 8 and b runs 4, 7, 8.

    lattice = TracingDecoder(graph, beam=20, lattice_beam=10).decode(scores).lattice

    order = np.argsort(lattice.word)
    assert lattice.trace.passages.graph_arc[order].tolist() == [0, 1]
    assert lattice.trace.passages.deficit[order, 0].tolist() == [0, 4]
    assert lattice.trace.mean_deficit[order, 0].tolist() == [0, 2]
    assert np.bincount(lattice.trace.active.graph_arc, lattice.trace.stands_for).tolist() == [3, 3]
    assert lattice.acoustic_cost[order].tolist() == [14, 12]
    assert lattice.graph_cost[order].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("look_ahead", [0, 1])
def test_the_best_paths_largest_deficit_is_a_beam_that_keeps_it(en_us, clip_scores, look_ahead):
    from leanbeam import Pruning

    ahead = Pruning({}, en_us.fingerprint, 11, 0.1, 1.0, look_ahead)
    for scores in list(clip_scores.values())[:4]:
        wide = TracingDecoder(en_us, pruning=ahead, lattice_beam=2).decode(scores)
        needed = wide.lattice.trace.passages.deficit[
            wide.lattice.best_path().arcs, look_ahead
        ].max()
        narrow = Decoder(en_us, pruning=ahead, beam=float(needed) + 0.01).decode(scores)
        assert needed < 10
        assert narrow.cost == pytest.approx(wide.cost, abs=1e-3)
