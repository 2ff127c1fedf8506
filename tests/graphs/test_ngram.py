import gzip
import math

import numpy as np
import pocketsphinx
import pytest
from support import kenlm_model, random_arpa
from support.language_models import kenlm_scores, word_scorer

from leanbeam.formats.errors import FileError
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.lm.model import LanguageModel


def scorer(path, order=None):
    return word_scorer(LanguageModel.of_tables(read_language_model(path), order))


def assert_equals_kenlm(path, sentences):
    ours, theirs = scorer(path), kenlm_model(path)
    for words in sentences:
        assert ours(words) == pytest.approx(kenlm_scores(theirs, words), abs=1e-5)


@pytest.mark.parametrize("order", range(2, 7))
@pytest.mark.parametrize("seed", range(4))
def test_costs_equal_kenlm_on_random_models(order, seed, tmp_path):
    rng = np.random.default_rng(seed)
    (tmp_path / "lm.arpa").write_text(random_arpa(rng, order))
    sentences = [rng.choice(list("aaabbbcccx"), 12).tolist() for _ in range(100)]
    assert_equals_kenlm(tmp_path / "lm.arpa", sentences)


def test_costs_equal_kenlm_on_a_real_4gram(data, tmp_path):
    (tmp_path / "lm.arpa").write_bytes(
        gzip.decompress((data / "lm/books-4gram.arpa.gz").read_bytes())
    )
    lines = (data / "librispeech/eval/text").read_text().splitlines()
    assert_equals_kenlm(tmp_path / "lm.arpa", [line.split()[1:] for line in lines])
    (tmp_path / "lm.arpa").unlink()


MISSING_PREFIX = """\\data\\
ngram 1=4
ngram 2=1
ngram 3=1
\\1-grams:
-99 <s> -0.5
-1 a -0.25
-2 b
-3 </s>
\\2-grams:
-0.1 <s> a -0.125
\\3-grams:
-0.2 a b </s>
\\end\\
"""


def test_a_missing_prefix_gets_its_backed_off_cost(tmp_path):
    (tmp_path / "lm.arpa").write_text(MISSING_PREFIX)
    assert scorer(tmp_path / "lm.arpa")(["a", "b"]) == pytest.approx([-0.1, -2.375, -0.2])


def test_a_lower_order_leaves_out_longer_ngrams_and_their_back_offs(tmp_path):
    (tmp_path / "lm.arpa").write_text(MISSING_PREFIX)
    assert scorer(tmp_path / "lm.arpa", 2)(["a", "b"]) == pytest.approx([-0.1, -2.25, -3])
    assert scorer(tmp_path / "lm.arpa", 1)(["a", "b"]) == pytest.approx([-1, -2, -3])


def test_the_sphinx_trie_gives_the_costs_that_pocketsphinx_does(spoken):
    path = SphinxModel.find("en-us").lm
    ours, theirs = scorer(path), pocketsphinx.NGramModel.readfile(str(path))
    assert ours(["one", "of", "the"])[2] == pytest.approx(-0.3058, abs=1e-4)
    for words in [*spoken.values(), *(sentence[::-1] for sentence in spoken.values())]:
        padded = ["<s>", *words, "</s>"]
        expected = [theirs.prob(padded[i::-1][:3]) for i in range(1, len(padded))]
        assert ours(words) == pytest.approx(np.array(expected) * math.log10(1.0001), abs=1e-3)


@pytest.mark.parametrize("line", ["1e39 a -0.25", "-1 a 2e38", "nan a"])
def test_an_arpa_number_that_would_overflow_is_refused_by_line(line, tmp_path):
    (tmp_path / "lm.arpa").write_text(MISSING_PREFIX.replace("-1 a -0.25", line))
    with pytest.raises(FileError, match="line 7: expected a log probability"):
        read_language_model(tmp_path / "lm.arpa")


@pytest.mark.parametrize("number", [np.inf, np.nan, 3e38])
@pytest.mark.parametrize("table", ["probabilities", "back-offs"])
def test_a_sphinx_trie_with_such_a_number_is_refused(number, table, tmp_path):
    data = bytearray(SphinxModel.find("en-us").lm.with_name("en-us-phone.lm.bin").read_bytes())
    bins = np.frombuffer(data, "<f4", 2 << 16, offset=36).reshape(2, -1)
    bins[int(table == "back-offs")] = number
    (tmp_path / "lm.bin").write_bytes(data)
    with pytest.raises(FileError, match=r"lm\.bin: a 2-gram has a number that cannot be"):
        read_language_model(tmp_path / "lm.bin")


def test_a_sphinx_trie_without_an_end_of_sentence_is_refused(tmp_path):
    data = SphinxModel.find("en-us").lm.with_name("en-us-phone.lm.bin").read_bytes()
    (tmp_path / "lm.bin").write_bytes(data.replace(b"</s>", b"</z>"))
    with pytest.raises(FileError, match="</s> is not among the words"):
        read_language_model(tmp_path / "lm.bin")
