import math
from collections import Counter

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein
from support import WORDS, random_lattice, walk_all_paths

from leanbeam import Lattice
from leanbeam.decoder.edits import count_edits
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.graphs.transducers import Builder

seeded = pytest.mark.parametrize("lattice", [random_lattice(seed) for seed in range(20)])


def best_of_each(lattice):
    best = {}
    for path in walk_all_paths(lattice):
        best.setdefault(path.words, path)
    return list(best.values())


def assert_same_paths(found, expected):
    assert [(path.words, path.labels) for path in found] == [(p.words, p.labels) for p in expected]
    assert [path.cost for path in found] == pytest.approx([p.cost for p in expected], abs=1e-4)


@seeded
def test_determinising_keeps_the_best_path_of_each_word_sequence(lattice):
    result = lattice.determinize()
    assert_same_paths(walk_all_paths(result), best_of_each(lattice))
    assert max(Counter(zip(result.source, result.word, strict=True)).values()) == 1
    assert (result.source < result.target).all()


@seeded
def test_determinising_with_a_beam_keeps_all_within_it(lattice):
    expected = best_of_each(lattice)
    within = [path for path in expected if path.cost <= expected[0].cost + 2]
    assert_same_paths(walk_all_paths(lattice.determinize(2))[: len(within)], within)


def test_determinising_narrows_its_beam_to_fit_in_memory(caplog):
    lattice = random_lattice(0, nodes=300)
    result = lattice.determinize(max_bytes=2000)
    assert "narrowed its beam" in caplog.text
    assert result.best_path().words == lattice.best_path().words
    assert len(result.source) < len(lattice.source)


@seeded
def test_pruning_keeps_just_the_arcs_of_paths_within_the_beam(lattice):
    paths = walk_all_paths(lattice)
    within = [path for path in paths if path.cost <= paths[0].cost + 2]
    pruned = lattice.prune(2)
    assert len(pruned.source) == len({arc for path in within for arc in path.arcs})
    assert_same_paths(walk_all_paths(pruned)[: len(within)], within)


@seeded
def test_the_oracle_has_the_fewest_errors_of_any_path(lattice):
    reference = np.random.default_rng(len(lattice.alignment)).choice([*WORDS, "z"], 5).tolist()
    best = min(walk_all_paths(lattice), key=lambda p: Levenshtein.distance(reference, p.words))
    found = lattice.oracle(" ".join(reference))
    assert (found.words, found.cost) == (best.words, pytest.approx(best.cost, abs=1e-4))


@seeded
def test_frame_posteriors_and_the_total_equal_brute_force(lattice):
    paths, expected = walk_all_paths(lattice), Counter()
    total = sum(math.exp(-path.cost) for path in paths)
    for path in paths:
        expected.update(dict.fromkeys(enumerate(path.labels), math.exp(-path.cost) / total))
    frames = enumerate(lattice.frame_posteriors())
    assert {(t, label): p for t, row in frames for label, p in row} == pytest.approx(
        expected, abs=1e-5
    )
    assert lattice.total_cost() == pytest.approx(-math.log(total), abs=1e-4)


@seeded
def test_scales_and_penalties_change_each_paths_costs(lattice):
    before = lattice.best_path()
    changed = lattice.only(before).scale(
        acoustic=2, graph=3, acoustic_to_graph=5, graph_to_acoustic=7
    )
    after = changed.add_penalty(11).best_path()
    graph, acoustic = before.graph_cost, before.acoustic_cost
    assert after.graph_cost == pytest.approx(
        3 * graph + 5 * acoustic + 11 * len(before.words), abs=1e-3
    )
    assert after.acoustic_cost == pytest.approx(2 * acoustic + 7 * graph, abs=1e-3)
    assert (after.words, after.alignment.tolist()) == (before.words, before.alignment.tolist())


@seeded
def test_a_language_model_adds_its_best_cost_and_can_be_taken_out_again(lattice, tmp_path):
    bigram = Builder(2)  # After a, b costs 0.5; anything else backs off for 1. There is no c.
    for arc in [(0, 1, 1, 1, 2), (0, 0, 2, 2, 3), (1, 0, 2, 2, 0.5), (1, 0, 0, 0, 1)]:
        bigram.arc(*arc)
    bigram.final(0)
    bigram.fst.write(str(tmp_path / "G.fst"))
    lattice.word[:7] %= 3

    def lm_cost(words):
        text = "".join(words)
        return 3 * len(text) - 3.5 * text.count("ab")

    allowed = [path for path in best_of_each(lattice) if "c" not in path.words]
    expected = sorted(path._replace(cost=path.cost + 0.5 * lm_cost(path.words)) for path in allowed)
    rescored = lattice.determinize().add_lm(tmp_path / "G.fst", 0.5)
    assert_same_paths(walk_all_paths(rescored), expected)
    assert_same_paths(walk_all_paths(rescored.add_lm(tmp_path / "G.fst", -0.5)), allowed)


@pytest.mark.parametrize("codec", [COMPACT_LATTICE, FRAME_LATTICE])
@pytest.mark.parametrize("form", ["ark", "ark,t"])
def test_lattices_survive_each_of_kaldis_forms(tmp_path, codec, form):
    lattices = {"raw": random_lattice(1), "determinised": random_lattice(2).determinize()}
    with write_table(f"{form}:{tmp_path}/lat", codec) as write:
        for key, lattice in lattices.items():
            write(key, lattice)
    read = dict(Lattice.read(f"ark:{tmp_path}/lat", acoustic_scale=0.3))
    for key, lattice in lattices.items():
        assert_same_paths(walk_all_paths(read[key]), walk_all_paths(lattice))


def test_edits_add_up_to_the_edit_distance():
    rng = np.random.default_rng(0)
    for _ in range(200):
        one, other = (rng.integers(3, size=rng.integers(8)).tolist() for _ in "12")
        edits = count_edits(one, other)
        assert edits.errors == Levenshtein.distance(one, other)
        assert edits.insertions - edits.deletions == len(other) - len(one)
