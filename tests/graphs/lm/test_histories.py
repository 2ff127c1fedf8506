import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import V1, WORDS, kenlm_model, random_arpa, random_graph, random_scores
from support.language_models import kenlm_scores, word_scorer

import leanbeam
from leanbeam.decoder.rescoring.options import METHODS
from leanbeam.formats.errors import FileError
from leanbeam.graphs.lm.histories import Difference, Mixture
from leanbeam.graphs.lm.loading import load_language_model

SENTENCES = np.random.default_rng(0).choice(WORDS, (30, 9)).tolist()
KENLM_FILES = ["probing.bin", "trie.bin"]


@pytest.fixture
def arpas(tmp_path):
    for order in (3, 4):
        (tmp_path / f"{order}.arpa").write_text(random_arpa(np.random.default_rng(order), order))
    return tmp_path / "3.arpa", tmp_path / "4.arpa"


@pytest.fixture
def mixture(arpas):
    first, second = map(load_language_model, arpas)
    return replace(first, history=Mixture(first.history, second.history, 0.25))


@pytest.fixture
def difference(arpas):
    """The first model is taken with the words a and b swapped, and c costs 1 in log10 on top."""
    first, second = map(load_language_model, arpas)
    numbers = np.array([0, 1, 2, 4, 3, 5], np.int32)
    surcharges = np.array([0, 0, 0, 0, 0, math.log(10)], np.float32)
    return replace(first, history=Difference(first.history, second.history, numbers, surcharges))


def test_a_mixture_weighs_the_probabilities_that_kenlm_gives(arpas, mixture):
    models, score = [*map(kenlm_model, arpas)], word_scorer(mixture)
    for words in SENTENCES:
        first, second = (10 ** np.array(kenlm_scores(model, words)) for model in models)
        assert score(words) == pytest.approx(np.log10(0.75 * first + 0.25 * second), abs=1e-5)


def test_a_difference_subtracts_the_scores_that_kenlm_gives(arpas, difference):
    (first, second), score = map(kenlm_model, arpas), word_scorer(difference)
    for words in SENTENCES:
        swapped = [{"a": "b", "b": "a"}.get(word, word) for word in words]
        expected = np.subtract(kenlm_scores(first, swapped), kenlm_scores(second, words))
        assert score(words) == pytest.approx(expected - np.equal([*words, ""], "c"), abs=1e-5)


@pytest.mark.parametrize("name", KENLM_FILES)
def test_a_word_added_to_a_binary_backs_off_as_in_the_arpa_file(name, data):
    ours, expected = (
        word_scorer(load_language_model(data / "kenlm" / file).with_words(["Z"], np.array([7.0])))
        for file in (name, "small.arpa.gz")
    )
    words = ["ONE", "OF", "THE", "Z", "OF", "THE", "Z", "Z"]
    assert ours(words) == pytest.approx(expected(words), abs=1e-5)


def graph_with(model, seed, arpa, words=WORDS):
    graph = random_graph(np.random.default_rng(seed), 3, arpa)
    lm_words = np.array([0, *map(model.vocabulary.index, words)], np.int32)
    return replace(graph, ngram=model.history, lm_words=lm_words)


def assert_decode_alike(*graphs):
    scores = random_scores(np.random.default_rng(0), 40)
    one, other = (leanbeam.Decoder(graph, word_penalty=-6).decode(scores) for graph in graphs)
    assert one.text
    assert (one.text, one.cost) == (other.text, pytest.approx(other.cost, abs=1e-3))


@pytest.mark.parametrize("name", KENLM_FILES)
@pytest.mark.parametrize("seed", range(3))
def test_a_stored_binary_is_searched_as_its_arpa_file_is(name, seed, data, arpas, tmp_path):
    binary, arpa = (
        graph_with(load_language_model(data / "kenlm" / file), seed, arpas[0], ["OF", "THE", "ONE"])
        for file in (name, "small.arpa.gz")
    )
    binary.save(tmp_path / "graph")
    assert_decode_alike(leanbeam.Graph.load(tmp_path / "graph"), arpa)


@pytest.mark.parametrize("kind", ["mixture", "difference"])
def test_a_pair_is_stored_in_version_2_and_comes_back(kind, request, arpas, tmp_path):
    graph = graph_with(request.getfixturevalue(kind), 0, arpas[0])
    graph.save(tmp_path / "graph")
    assert json.loads((tmp_path / "graph/graph.json").read_text())["format_version"] == 2
    for again in (leanbeam.Graph.load(tmp_path / "graph"), pickle.loads(pickle.dumps(graph))):
        assert_decode_alike(again, graph)


@pytest.mark.parametrize("name", KENLM_FILES)
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:100], "cut short"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: data[:-3], "list of words is cut short"),
        (lambda data: data.replace(b"version 5", b"version 4"), "unknown version"),
        (lambda data: data.replace(b"format version 5", b"incomplete\n\0\0\0\0\0"), "not finish"),
        (lambda data: data[:100] + b"\0" + data[101:], "without its words"),
        (lambda data: data[:108] + b"\xff" * 8 + data[116:], "cut short or damaged"),
        (lambda data: data.replace(b"\0</s>\0", b"\0</z>\0"), "</s> is not among its words"),
        (lambda data: data.replace(b"\0THE\0", b"\0TH\xc9\0"), "not UTF-8"),
    ],
)
def test_a_damaged_binary_is_refused_by_name(name, damage, message, data, tmp_path):
    (tmp_path / "lm.bin").write_bytes(damage((data / "kenlm" / name).read_bytes()))
    with pytest.raises(FileError, match=rf"lm\.bin: .*{message}"):
        load_language_model(tmp_path / "lm.bin")


@pytest.mark.parametrize("name", KENLM_FILES)
@pytest.mark.parametrize("method", METHODS)
def test_a_binary_rescores_as_its_arpa_file_does(name, method, arpas, tmp_path):
    (tmp_path / "lm.arpa").write_text(random_arpa(np.random.default_rng(0), 3))
    graph = random_graph(np.random.default_rng(0), 3, arpas[1])
    decoder = leanbeam.Decoder(graph, word_penalty=-4, lattice_beam=4)
    lattice = decoder.decode(random_scores(np.random.default_rng(0), 30)).lattice
    ours, expected = (
        leanbeam.Rescorer(graph, lm=lm, method=method, extra_penalty=-4).rescore(lattice)
        for lm in (V1.with_name("kenlm") / name, tmp_path / "lm.arpa")
    )
    assert len(ours.words) > 1
    assert (ours.text, ours.cost) == (expected.text, pytest.approx(expected.cost, abs=1e-3))
