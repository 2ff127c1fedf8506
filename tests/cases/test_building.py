"""Lexicons, language models and FSTs that break other decoders."""

import codecs
import gzip
import math
import re
import struct

import numpy as np
import pytest
import pywrapfst
from support import (
    WORDS,
    kenlm_model,
    random_arpa,
    sentence_arpa,
    tiny_ctc,
    tiny_kaldi,
    tiny_sphinx,
)

import leanbeam
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.lm.arpa import read_arpa
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.formats.symbols import read_symbols
from leanbeam.formats.tokens import read_tokens
from leanbeam.graphs.transducers import Builder
from leanbeam.graphs.vocabulary.hotwords import Hotwords


def stored_graph(folder, lexicon, sentences):
    tiny_sphinx.write_model(folder)
    (folder / "lexicon").write_text(lexicon)
    (folder / "lm").write_text(sentence_arpa(sentences))
    leanbeam.build_graph(model=folder, lexicon=folder / "lexicon", lm=folder / "lm").save(
        folder / "graph"
    )
    return leanbeam.Graph.load(folder / "graph")


def sentences_heard(graph, phones):
    decoder = leanbeam.Decoder(graph, beam=20, lattice_beam=20)
    lattice = decoder.decode(tiny_sphinx.scores_for(phones.split())).lattice
    return {path.words for path in lattice.nbest(50)}


def test_homophones_prefixes_silent_words_and_repeated_lines_all_decode(tmp_path):
    lexicon = "two A B\ntoo A B\ntoo A B\nto A\ntooth A B A\nhush SIL\n"
    graph = stored_graph(tmp_path, lexicon, [["two", "too", "to", "tooth", "hush"]])
    assert {("two",), ("too",)} <= sentences_heard(graph, "A B")
    assert ("to",) in sentences_heard(graph, "A")
    assert ("tooth",) in sentences_heard(graph, "A B A")
    assert ("to", "hush") in sentences_heard(graph, "A SIL")


@pytest.mark.parametrize("word", ["#0", "<eps>", "naïve", "10\u00a0000", "a\u2028b", "'\"$;"])
def test_a_word_with_an_odd_name_stays_one_word(tmp_path, word):
    graph = stored_graph(tmp_path, f"{word} A B\nplain B\n<s> SIL\n", [[word, "plain"]])
    result = leanbeam.Decoder(graph).decode(tiny_sphinx.scores_for(["SIL", "A", "B", "B"]))
    assert [each.text for each in result.words] == [word, "plain"]


def without_unknown(text):
    return re.sub(r".*<unk>.*\n", "", text).replace("ngram 1=6", "ngram 1=5")


ARPA_CHANGES = {
    "spaces": lambda text: text.replace("\t", " "),
    "preamble": lambda text: "Made by a toolkit\n\n" + text,
    "-99": lambda text: re.sub(r"\S+(\t<s>[\t\n])", r"-99\1", text, count=1),
    "-inf": lambda text: re.sub(r"\S+(\t<s>[\t\n])", r"-inf\1", text, count=1),
    "no <unk>": without_unknown,
    "<UNK>": lambda text: text.replace("<unk>", "<UNK>"),
}


@pytest.mark.parametrize("change", ARPA_CHANGES)
@pytest.mark.parametrize("order", [2, 6])
def test_an_odd_arpa_file_costs_what_kenlm_says(tmp_path, order, change):
    text = random_arpa(np.random.default_rng(order), order)
    (tmp_path / "clean").write_text(text)
    (tmp_path / "odd.gz").write_bytes(gzip.compress(ARPA_CHANGES[change](text).encode()))
    tokens, said = ["_", "|", *WORDS], "a b c c a b a"
    graph = leanbeam.build_graph(tokens=tokens, lm=tmp_path / "odd.gz", word_penalty=0)
    scores = 9 * tiny_ctc.spoken(said.replace(" ", "|") + "|", tokens)
    result = leanbeam.Decoder(graph, unknown_penalty=math.inf, beam=50).decode(scores)
    expected = -math.log(10) * kenlm_model(tmp_path / "clean").score(said)
    assert (result.text, result.cost) == (said, pytest.approx(expected, abs=1e-3))


def test_a_unigram_model_costs_the_sum_of_its_words(tmp_path):
    (tmp_path / "lm").write_text(
        "\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-1 </s>\n-0.5 a\n\\end\\\n"
    )
    graph = leanbeam.build_graph(tokens=list("_|a"), lm=tmp_path / "lm", word_penalty=0)
    result = leanbeam.Decoder(graph).decode(tiny_ctc.spoken("a|a|", list("_|a")))
    assert result.cost == pytest.approx(2 * math.log(10), abs=1e-3)


def listed(path):
    return [(u.key, u.content.source, u.content.start) for u in open_corpus(path.parent)]


TEXT_FILES = {
    "lexicon": ("é A B\nb B\n", lambda path: read_lexicon(path, ["A", "B"])),
    "lm": (sentence_arpa([["é", "b"]]), lambda path: repr(read_arpa(path))),
    "tokens.txt": ("<blk> 0\né 1\nb 2\n", read_tokens),
    "vocab.json": ('{\n"<pad>": 0,\n"é": 1\n}\n', read_tokens),
    "words.txt": ("<eps> 0\né 1\n", read_symbols),
    "text": ("one é b\ntwo\n", read_transcripts),
    "hotwords": ("é b\nc\n", lambda path: Hotwords().changed(path, None)),
    "wav.scp": ("a é b.wav\nb cat b.wav |\n", listed),
    "segments": ("one a 0 1\ntwo a 1 2\n", listed),
}
SAVED_AS = {
    "a byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
}


@pytest.mark.parametrize("name", TEXT_FILES)
def test_each_text_file_reads_the_same_however_it_was_saved(tmp_path, name):
    (tmp_path / "wav.scp").write_text("a a.wav\n")
    (text, read), path = TEXT_FILES[name], tmp_path / name
    path.write_bytes(text.encode())
    clean = read(path)
    for how, save in SAVED_AS.items():
        path.write_bytes(save(text))
        assert read(path) == clean, how


@pytest.mark.parametrize("spellings", [{1: [1], 2: [1]}, {1: [1, 1], 2: [1, 1, 1], 3: [2]}])
def test_a_lexicon_with_no_disambiguation_symbols_is_refused(tmp_path, monkeypatch, spellings):
    monkeypatch.setattr(tiny_kaldi, "SPELLINGS", spellings)
    parts = tiny_kaldi.write_system(tmp_path)
    with pytest.raises(leanbeam.Error, match="does not determinise"):
        leanbeam.build_graph(**parts, lm=tmp_path / "lm.arpa")


def import_hclg(folder):
    tiny_kaldi.write_system(folder)
    parts = {"transition_model": folder / "final.mdl", "words": folder / "words.txt"}
    return leanbeam.build_graph(hclg=folder / "HCLG.fst", **parts)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda fst: fst.set_final(1, math.inf), "no final state"),
        (lambda fst: fst.set_final(1, 1e38), "far too large"),
        (lambda fst: fst.delete_states([0]), "no start state"),
        (lambda fst: fst.add_arc(1, pywrapfst.Arc(99, 0, 0, 0)), "transition id 99"),
    ],
)
def test_a_broken_fst_is_refused_when_it_is_loaded(tmp_path, fault, message):
    hclg = Builder(2)
    hclg.arc(0, 1, 2, 1)
    hclg.final(1)
    fault(hclg.fst)
    hclg.fst.write(str(tmp_path / "HCLG.fst"))
    with pytest.raises(leanbeam.Error, match=message):
        import_hclg(tmp_path)


@pytest.mark.parametrize("kind", ["vector", "const"])
def test_an_fst_that_claims_two_billion_states_is_refused(tmp_path, kind):
    data = bytearray(pywrapfst.convert(Builder(2).fst, kind).write_to_string())
    states = data.index(b"standard") + 32
    assert struct.unpack_from("<q", data, states) == (2,)
    struct.pack_into("<q", data, states, 2**31)
    (tmp_path / "HCLG.fst").write_bytes(data)
    with pytest.raises(leanbeam.Error, match="cut short"):
        import_hclg(tmp_path)


def test_a_line_that_never_ends_is_refused(tmp_path):
    (tmp_path / "lm.gz").write_bytes(gzip.compress(b"a" * 2**20) * 2**14)
    with pytest.raises(leanbeam.Error, match="line 1 has over"):
        read_arpa(tmp_path / "lm.gz")


def test_a_line_of_control_characters_is_blank(tmp_path):
    (tmp_path / "text").write_text("a b\n\x1c\n")
    assert read_transcripts(tmp_path / "text") == {"a": ["b"]}


def test_mixture_weights_of_a_negative_size_are_refused(tmp_path):
    tiny_sphinx.write_model(tmp_path)
    (tmp_path / "sendump").write_bytes(struct.pack("<3i", 0, -1, 0))
    with pytest.raises(leanbeam.Error, match="sendump: damaged"):
        SphinxModel.find(str(tmp_path)).mixture_weights(streams=3)
