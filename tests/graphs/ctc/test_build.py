import itertools
import json
import math
import string

import numpy as np
import pytest
import pywrapfst as fst
import sentencepiece
from support import arpa_text, kenlm_model, random_arpa
from support.tiny_ctc import CHARACTERS, frames, graph_of, spoken

import leanbeam
from leanbeam import Decoder, Error
from leanbeam.formats.openfst import from_pywrapfst, to_pywrapfst
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.formats.tokens import read_tokens
from leanbeam.graphs.ctc import topology
from leanbeam.graphs.ctc.forms import make_alphabet
from leanbeam.graphs.transducers import Builder, compose

LEXICON = ["a", "b", "aa", "ab", "ba", "aab"]


# Each with what its tokeniser would make of a run of tokens; None if the last word is cut short.
STYLES = {
    "separator": (["|", "a", "b"], lambda t: "".join(t).replace("|", " ").split()),
    "sentencepiece": (["▁a", "a", "b", "▁ba"], lambda t: "".join(t).replace("▁", " ").split()),
    "wordpiece": (
        ["a", "##a", "##b", "ba"],
        lambda t: " ".join(["", *t]).replace(" ##", "").split(),
    ),
    "bpe": (
        ["a@@", "a", "b", "b@@"],
        lambda t: None if t and "@" in t[-1] else " ".join(t).replace("@@ ", "").split(),
    ),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("style", STYLES)
def test_the_unpruned_search_equals_trying_every_alignment(style, seed, tmp_path):
    rng = np.random.default_rng(seed)
    names, join = STYLES[style]
    names = [*names, "<blank>"] if seed % 2 else ["<blank>", *names]
    (tmp_path / "lm.arpa").write_text(random_arpa(rng, 3, LEXICON))
    model, scores = kenlm_model(tmp_path / "lm.arpa"), rng.normal(-3, 2, (6, len(names)))
    best = {}
    for path in itertools.product(range(len(names)), repeat=len(scores)):
        words = join([names[t] for t, _ in itertools.groupby(path) if names[t] != "<blank>"])
        if words is not None and set(words) <= set(LEXICON):
            text = " ".join(words)
            cost = -2 * scores[range(6), path].sum() - math.log(10) * model.score(text) - len(words)
            best[text] = min(cost, best.get(text, math.inf))

    graph = leanbeam.build_graph(tokens=names, lm=tmp_path / "lm.arpa")
    unpruned = dict.fromkeys(["beam", "token_beam", "unknown_penalty", "lattice_beam"], math.inf)
    result = Decoder(graph, acoustic_scale=2, word_penalty=-1, **unpruned).decode(scores)

    assert result.text == min(best, key=best.get)
    assert result.cost == pytest.approx(min(best.values()), abs=1e-3)
    assert all(h.cost >= best[h.text] - 1e-3 for h in result.lattice.nbest(10))


@pytest.mark.parametrize("most_copied", [0, 50, 2000])
@pytest.mark.parametrize("seed", range(4))
def test_the_topology_equals_composing_with_the_ctc_transducer(seed, most_copied, monkeypatch):
    monkeypatch.setattr(topology, "_MOST_COPIED", most_copied)
    rng, size = np.random.default_rng(seed), 27
    words, ctc = Builder(3), Builder(size)
    for source, token in itertools.product(range(3), range(2, size + 1)):
        if rng.random() < 0.8:
            words.arc(source, int(rng.integers(3)), token, token)
    words.final(0)
    for last, token in itertools.product(range(size), repeat=2):
        if token != last or token == 0:
            ctc.arc(last, token, token + 1, token and token + 1)
        ctc.final(last)
    alphabet = make_alphabet(["<blank>", *string.ascii_lowercase], None, has_lexicon=False)

    ours, _ = topology.add_blanks(from_pywrapfst(words.fst), alphabet)

    assert (ours.arcs["input"] == 0).any() == (most_copied < 2000)
    accepted = [to_pywrapfst(ours), compose(ctc.fst, words.fst)]
    assert fst.equivalent(*(fst.determinize(a.project("input").rmepsilon()) for a in accepted))


@pytest.mark.parametrize("kind", ["unigram", "bpe"])
def test_a_thousand_pieces_make_a_small_graph_that_decodes_their_tokeniser(kind, tmp_path):
    listed = SphinxModel.find("en-us").lexicon.read_text().splitlines()
    words = [word for line in listed[::12] if (word := line.split()[0]).isalpha()]
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(words),
        model_prefix=tmp_path / "sp",
        model_type=kind,
        vocab_size=1000,
        character_coverage=1,
        minloglevel=2,
        num_threads=1,
    )
    unigrams = {(word,): (-4, None) for word in ["<s>", "</s>", *words]}
    (tmp_path / "lm.arpa").write_text(arpa_text([unigrams]))
    graph = leanbeam.build_graph(
        tokens=tmp_path / "sp.vocab", blank="last", lm=tmp_path / "lm.arpa"
    )
    tokeniser = sentencepiece.SentencePieceProcessor(str(tmp_path / "sp.model"))
    text = " ".join([*words[::300], "a", "a", "zyxxquoph", words[7], words[7]])
    scores = spoken(tokeniser.encode(text, out_type=str), graph.ctc.names, blank=1000)

    assert len(graph.fst.arcs) < 300_000
    assert Decoder(graph).decode(scores).text == text
    assert Decoder(graph, beam=0.1).decode(scores).text == text
    assert Decoder(graph).decode(scores, hotwords=["a a zyxxquoph"]).text == text


def test_a_piece_that_lasts_is_one_word_whatever_words_cost(tmp_path):
    names = ["<blk>", "▁the", "▁cat", "s"]
    decoder = Decoder(graph_of(tmp_path, names, ["the the cat"]), word_penalty=-8)
    assert decoder.decode(frames(["▁the"] * 4, names)).text == "the"
    assert decoder.decode(frames(["▁the", "_", "▁the"], names)).text == "the the"


def test_phones_with_a_lexicon_keep_homophones_prefixes_and_repeats_apart(tmp_path):
    names = ["<blk>", "T", "UW", "L", "AH", "SIL", "#0", "#1"]
    (tmp_path / "lexicon").write_text("two T UW1\ntoo T UW\ntool T UW L\nlow L UW\nuh AH\n")
    sentences = ["two tool low", "uh too"]
    decoder = Decoder(graph_of(tmp_path, names, sentences, lexicon=tmp_path / "lexicon"))
    for text, phones in (("two tool low", "T UW T UW L L UW"), ("uh too", "SIL AH SIL T UW")):
        assert decoder.decode(spoken(phones.split(), names[:6])).text == text
    scores = spoken(["AH", "T", "UW"], names[:6])
    assert decoder.decode(scores, hotwords=["two"]).text == "uh two"
    with pytest.raises(Error, match="give a lexicon"):
        graph_of(tmp_path, names, ["two tool"])


def test_a_lexicon_in_flashlights_layout_works_with_and_without_an_lm(tmp_path):
    (tmp_path / "lexicon").write_text("hat\tH A T |\nDr.\tD O C T O R |\n")
    for lm in (True, False):
        options = {"lexicon": tmp_path / "lexicon"}
        graph = (
            graph_of(tmp_path, sentences=["Dr. hat"], **options)
            if lm
            else leanbeam.build_graph(tokens=CHARACTERS, **options)
        )
        assert Decoder(graph).decode(spoken("DOCTOR|HAT|")).text == "Dr. hat"


def test_with_no_lm_it_equals_greedy_decoding():
    scores = np.random.default_rng(0).normal(size=(200, len(CHARACTERS)))
    scores[:, 1] = -9
    greedy = "".join(CHARACTERS[t] for t, _ in itertools.groupby(scores.argmax(1)) if t)
    result = Decoder(leanbeam.build_graph(tokens=CHARACTERS)).decode(scores)
    assert result.text.split() == greedy.replace("|", " ").split()


def test_words_come_out_in_the_case_of_the_lm_and_unspellable_ones_are_counted(tmp_path, caplog):
    graph = graph_of(tmp_path, sentences=["the cat café", "The cat"])
    assert Decoder(graph).decode(spoken("CAT|ZORB|")).text == "cat zorb"
    assert "1 words of the language model have letters that no token has" in caplog.text


def test_scripts_with_no_spaces_decode(tmp_path):
    names = ["<blank>", *"我们是学生"]
    graph = graph_of(tmp_path, names, ["我们 是 学生"])
    assert Decoder(graph).decode(spoken("我们是学生", names)).text == "我们 是 学生"


@pytest.mark.parametrize(
    ("names", "blank", "column", "count"),
    [
        (["a", " ", "<pad>"], None, 2, 3),
        (["", " ", "a"], None, 0, 3),
        (["_", " ", "a"], None, 0, 3),
        ([" ", "a"], None, 2, 3),
        ([" ", "a"], "first", 0, 3),
        (["<s>", "<pad>", " ", "a"], "<s>", 0, 4),
        (["<s>", "<pad>", " ", "a"], "0", 0, 4),
    ],
)
def test_the_blank_is_found_or_named(names, blank, column, count):
    alphabet = make_alphabet(names, blank, has_lexicon=False)
    assert (alphabet.blank, len(alphabet.names)) == (column, count)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"é": 2, "<pad>": 0, " ": 1}),
        json.dumps(["<pad>", " ", "é"], indent=1, ensure_ascii=False),
        json.dumps({"eng": {"<pad>": 0, " ": 1, "é": 2}}),
        json.dumps({"model": {"vocab": [["<pad>", 0], [" ", -1], ["é", -2]]}}),
        "<pad>\r\n \r\né",
        "é 2\n\n<pad>\t0\n  1\n",
    ],
)
def test_token_lists_are_read_in_every_layout(text, encoding, tmp_path):
    (tmp_path / "tokens").write_bytes(text.encode(encoding))
    assert read_tokens(tmp_path / "tokens") == ["<pad>", " ", "é"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("| 94802\nE 51860\n", "no token has the number 0"),
        ("a 0\nb 1 2\n", "line 2"),
        ("a,0\nb,1\n", "CSV"),
        ('{"a": 0,\n"b": }', "line 2: not JSON"),
        ("", "two tokens or more"),
    ],
)
def test_a_bad_token_list_is_refused_with_its_place(text, message, tmp_path):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(Error, match=f"tokens: .*{message}"):
        read_tokens(tmp_path / "tokens")
