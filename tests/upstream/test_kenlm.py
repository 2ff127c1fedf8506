"""KenLM's binaries, beside the `kenlm` package and the ARPA files that they were made from."""

import gzip
import shutil
import subprocess

import numpy as np
import pytest
from support import kenlm_model, random_arpa
from support.language_models import kenlm_scores, word_scorer

from leanbeam.formats.errors import FileError
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.graphs.lm.loading import load_language_model

LAYOUTS = ["probing", "-p 2.7 probing", "trie", "-q 5 -b 3 trie", "-a 255 trie", "-q 9 -a 2 trie"]


@pytest.fixture
def build_binary(tmp_path):
    if not shutil.which("build_binary"):
        pytest.skip("KenLM's build_binary is not on the path")

    def build(arpa, *options):
        (tmp_path / "lm.arpa").write_text(arpa)
        command = ["build_binary", "-S", "10M", *options, "lm.arpa", "lm.bin"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        return tmp_path / "lm.bin"

    return build


def assert_equals_kenlm(path, sentences):
    ours, theirs = word_scorer(load_language_model(path)), kenlm_model(path)
    for words in sentences:
        assert ours(words) == pytest.approx(kenlm_scores(theirs, words), rel=1e-6, abs=1e-5)


def random_sentences(rng):
    return [rng.choice(list("aaabbbcccx"), 12).tolist() for _ in range(40)]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("order", [2, 3, 6])
def test_every_layout_scores_as_in_kenlm(layout, order, build_binary):
    rng = np.random.default_rng(order)
    path = build_binary(random_arpa(rng, order), *layout.split())
    assert_equals_kenlm(path, random_sentences(rng))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_model_that_had_no_unk_scores_as_in_kenlm(layout, build_binary):
    rng = np.random.default_rng(0)
    path = build_binary(random_arpa(rng, 4).replace("<unk>", "d"), *layout.split())
    assert_equals_kenlm(path, random_sentences(rng))


def test_rest_costs_are_passed_over(build_binary, tmp_path):
    rng = np.random.default_rng(0)
    for order in (1, 2):
        (tmp_path / f"{order}.arpa").write_text(random_arpa(rng, order))
    path = build_binary(random_arpa(rng, 3), "-r", "1.arpa 2.arpa", "probing")
    assert_equals_kenlm(path, random_sentences(rng))


@pytest.mark.parametrize("layout", ["probing", "trie"])
def test_a_binary_without_its_words_is_refused_by_name(layout, build_binary):
    path = build_binary(random_arpa(np.random.default_rng(0), 3), "-v", layout)
    with pytest.raises(
        FileError, match=r"lm\.bin: .* without its words\. Run build_binary without"
    ):
        load_language_model(path)


@pytest.fixture(scope="module")
def real_sentences(data):
    """Each of the longest n-grams after another, so that all orders are met."""
    tables = read_language_model(data / "kenlm/small.arpa.gz")
    rows = tables.orders[-1].words[:1000].reshape(-1, 8).tolist()
    words = ([tables.vocabulary[word] for word in row] for row in rows)
    return [[word for word in row if word not in ("<s>", "</s>")] for row in words]


@pytest.mark.parametrize("name", ["probing.bin", "trie.bin", "trie-quantised.bin"])
def test_a_real_4gram_scores_as_in_kenlm(name, data, real_sentences):
    assert_equals_kenlm(data / "kenlm" / name, real_sentences)


@pytest.mark.parametrize("layout", ["-a 255 trie", "-q 8 -a 3 trie"])
def test_a_real_4gram_with_compressed_pointers(layout, data, real_sentences, build_binary):
    arpa = gzip.decompress((data / "kenlm/small.arpa.gz").read_bytes()).decode()
    assert_equals_kenlm(build_binary(arpa, *layout.split()), real_sentences)


@pytest.mark.parametrize("name", ["probing.bin", "trie.bin"])
@pytest.mark.parametrize("order", [1, 2, 3, 9])
def test_a_binary_cut_to_an_order_is_its_arpa_file_cut_alike(name, order, data, real_sentences):
    binary = load_language_model(data / "kenlm" / name, order)
    arpa = load_language_model(data / "kenlm/small.arpa.gz", order)
    assert sorted(binary.vocabulary) == sorted(arpa.vocabulary)
    ours, expected = word_scorer(binary), word_scorer(arpa)
    for words in real_sentences:
        assert ours(words) == pytest.approx(expected(words), abs=1e-5)
