import gzip
import math

import numpy as np
import pytest
from support import random_arpa

from leanbeam import Error, Word
from leanbeam.formats.io.text import read_lines, read_transcripts
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.formats.transcripts import render

PHONES = ["R", "IY", "EH", "D"]
ARPA = random_arpa(np.random.default_rng(0), 3)


def written(folder, content):
    path = folder / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", " \n\n").strip().encode(),
        lambda text: gzip.compress(text.encode("utf-16")),
    ],
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, save):
    path = written(tmp_path, save("one café\u00a0noir\ntwo\n"))
    assert read_transcripts(path) == {"one": ["café\u00a0noir"], "two": []}


def test_a_legacy_encoding_is_reported_with_its_line(tmp_path):
    with pytest.raises(Error, match="line 2 is not UTF-8"):
        list(read_lines(written(tmp_path, "a\ncafé\n".encode("latin-1"))))


@pytest.mark.parametrize(
    "text",
    [
        ";;; cmudict\nread  R IY1 D\nread(2)  R EH1 D # past\n",
        "read\tR IY D\nread\tr eh d\nread\tR IY D\n",
        "read 1.0 R IY D\nread 1 R EH D\n",
    ],
)
def test_every_kind_of_lexicon_is_read(tmp_path, text):
    expected = [("read", ("R", "IY", "D"), 0), ("read", ("R", "EH", "D"), 0)]
    assert read_lexicon(written(tmp_path, text), PHONES) == expected


def test_a_pronunciation_probability_becomes_a_cost(tmp_path):
    assert read_lexicon(written(tmp_path, "d 0.5 D"), PHONES)[0].cost == pytest.approx(math.log(2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a R\nb\n", "line 2: b has no phones"),
        ("red;R EH D", "line 1: 'red;R' looks like CSV"),
        ("a R\n\nb QQ\n", "line 3: b has the phone QQ"),
    ],
)
def test_a_bad_lexicon_line_is_named(tmp_path, text, message):
    with pytest.raises(Error, match=message):
        read_lexicon(written(tmp_path, text), PHONES)


def test_arpa_may_have_a_preamble_and_spaces_for_tabs(tmp_path):
    clean = read_language_model(written(tmp_path, ARPA))
    odd = read_language_model(written(tmp_path, "Made by hand.\n" + ARPA.replace("\t", "  ")))
    assert odd.vocabulary == clean.vocabulary
    np.testing.assert_array_equal(odd.orders[2].cost, clean.orders[2].cost)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ARPA.removesuffix("\\end\\\n"), "cut short"),
        (gzip.compress(ARPA.encode())[:-30], "cut short"),
        (ARPA.replace("<s>", "<S>"), "<s> is not among the unigrams"),
        (ARPA.replace("\\2-grams:", "\\2-grams:\nx a b"), "line 15: expected a log probability"),
        (ARPA.replace("\\2-grams:", "\\2-grams:\n-1 a z"), "line 15: 'z' is not among"),
        ("just text", "not an ARPA file"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM binary"),
        (b"Trie Language Model\3\xff\xff\xff\xff", "cut short"),
    ],
)
def test_a_bad_language_model_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(Error, match=message):
        read_language_model(written(tmp_path, content))


def test_wrong_arpa_counts_get_a_warning(tmp_path, caplog):
    read_language_model(written(tmp_path, ARPA.replace("ngram 1=6", "ngram 1=7")))
    assert "says 7 1-grams, but 6 follow" in caplog.text


@pytest.mark.parametrize("name", ["kaldi-input", "kaldi-missing_backoffs", "kaldi-unused_backoffs"])
def test_kaldis_odd_arpa_files_are_read(data, name):
    assert "a" in read_language_model(data / "arpa" / f"{name}.arpa").vocabulary


@pytest.mark.parametrize("name", ["kaldi-missing_bos", "sphinx-not-enough-ngrams"])
def test_broken_arpa_files_are_named(data, name):
    with pytest.raises(Error, match=name):
        read_language_model(data / "arpa" / f"{name}.arpa")


def test_output_formats():
    words = [Word("hi", 0.5, 0.75), Word('"x"', 3661.0, 3661.5)]
    assert render("text", "k", words) == 'k hi "x"\n'
    assert render("plain", "k", words) == 'hi "x"\n'
    assert render("ctm", "k", words) == 'k 1 0.50 0.25 hi\nk 1 3661.00 0.50 "x"\n'
    assert render("srt", "k", words) == (
        '1\n00:00:00,500 --> 00:00:00,750\nhi\n\n2\n01:01:01,000 --> 01:01:01,500\n"x"\n\n'
    )
