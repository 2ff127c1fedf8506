import numpy as np
import pytest

from leanbeam.formats.openfst import from_pywrapfst
from leanbeam.graphs import transducers
from leanbeam.graphs.word_tree import word_tree


def walk(fst, labels):
    state, arcs = fst.start, []
    for label in labels:
        own = fst.arcs[fst.first_arc[state] : fst.first_arc[state + 1]]
        (arc,) = own[own["input"] == label]
        arcs.append(arc)
        state = arc["target"]
    assert fst.final_cost[state] == pytest.approx(0, abs=1e-4)
    return np.array(arcs)


@pytest.mark.parametrize("seed", range(8))
def test_it_is_what_openfst_makes_of_the_lexicon_and_the_unigram(seed):
    rng = np.random.default_rng(seed)
    spelt = sorted({(*rng.integers(1, 4, rng.integers(1, 7)).tolist(), 9) for _ in range(3**seed)})
    words = rng.integers(1, len(spelt) + 1, len(spelt))
    costs = rng.uniform(0, 12, len(spelt))
    spellings = list(map(transducers.Spelling, words.tolist(), spelt, costs.tolist()))
    lg = transducers.compose(
        transducers.lexicon_fst(spellings), transducers.unigram_fst([0.0] * len(spelt))
    )
    theirs = from_pywrapfst(transducers.optimise_words(lg))
    ours = word_tree(np.concatenate(spelt), np.array([*map(len, spelt)]), words, costs)
    assert ours.num_states == pytest.approx(theirs.num_states, rel=0.01)
    for labels in spelt:
        found, expected = walk(ours, labels), walk(theirs, labels)
        assert found["word"].tolist() == expected["word"].tolist()
        assert found["cost"] == pytest.approx(expected["cost"], abs=1e-3)


def test_an_impossible_word_is_left_out():
    tree = word_tree(np.array([1, 2]), np.array([1, 1]), np.array([1, 2]), np.array([np.inf, 3]))
    assert tree.arcs.tolist() == [(2, 2, 3.0, 0)]
