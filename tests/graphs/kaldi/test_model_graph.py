"""Graphs that Kaldi's programs wrote, against each other and against KenLM."""

import itertools
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import kenlm_model, sentence_arpa, tones

import leanbeam
from leanbeam.formats.kaldi.const_arpa import read_const_arpa
from leanbeam.formats.lm.arpa import read_arpa
from leanbeam.graphs.transducers import Builder

GRAPHS = ("static", "const", "ngram")
SENTENCES = [
    " ".join(words)
    for length in (1, 2, 3)
    for words in itertools.product(("rise", "fall", "hüm", "[unk]"), repeat=length)
]
PDF_OF = {"sil": 0, "lo": 2, "mid": 4, "hi": 6, "spn": 8}


def scores_for(sentence):
    """Three frames for each phone, and nothing else is possible."""
    spelt = " ".join(tones.LEXICON[word] for word in sentence.split()).split()
    firsts = [PDF_OF[phone.partition("_")[0]] for phone in spelt if phone[0] != "#"]
    pdfs = np.array([(pdf, pdf + 1, pdf + 1) for pdf in firsts]).reshape(-1, 1)
    return np.where(np.arange(10) == pdfs, 0, -1000).astype(np.float32)


def check_costs(graph, arpa, tmp_path):
    """Each frame takes one transition of two that are equally likely."""
    (tmp_path / "oracle.arpa").write_text(arpa)
    lm, decoder = kenlm_model(tmp_path / "oracle.arpa"), leanbeam.Decoder(graph, beam=100)
    for sentence in SENTENCES:
        readings = [("hüm", "drone") if word == "hüm" else (word,) for word in sentence.split()]
        best = max(lm.score(" ".join(words)) for words in itertools.product(*readings))
        result = decoder.decode(scores := scores_for(sentence))
        assert lm.score(result.text) == pytest.approx(best)
        assert result.cost == pytest.approx(
            len(scores) * math.log(2) - best * math.log(10), abs=0.01
        )


@pytest.mark.parametrize("old_layout", [False, True])
@pytest.mark.parametrize("kind", GRAPHS)
def test_every_kind_of_graph_costs_what_its_language_model_says(tmp_path, kind, old_layout):
    folder = tones.write_model(tmp_path / "model", kind, old_layout=old_layout)
    leanbeam.build_graph(model=folder).save(tmp_path / "graph")
    graph = leanbeam.Graph.load(tmp_path / "graph")
    check_costs(graph, tones.OWN_LM, tmp_path)
    assert (graph.settings.beam, graph.settings.frame_shift) == (13 if old_layout else 16, 0.03)
    words = leanbeam.Decoder(graph).decode(scores_for("fall hüm")).words
    assert [(word.start, word.end) for word in words] == [(0, 0.18), (0.18, 0.27)]


@pytest.mark.parametrize("kind", ["static", "const"])
def test_the_larger_language_model_is_used_in_the_first_pass(tmp_path, kind):
    folder = tones.write_model(tmp_path / "model", kind, carpa=True)
    leanbeam.build_graph(model=folder).save(tmp_path / "graph")
    check_costs(leanbeam.Graph.load(tmp_path / "graph"), tones.OTHER_LM, tmp_path)


def test_g_carpa_holds_what_its_arpa_file_did(tmp_path):
    def listed(tables):
        return {
            tuple(tables.vocabulary[word] for word in words): pytest.approx(list(costs), abs=1e-5)
            for order in tables.orders
            for words, *costs in zip(*vars(order).values(), strict=True)
        }

    (tmp_path / "lm.arpa").write_text(tones.OTHER_LM)
    ours = listed(read_const_arpa(tones.GRAPHS / "G.carpa", tones.WORDS))
    assert {key: near.expected for key, near in ours.items()} == listed(
        read_arpa(tmp_path / "lm.arpa")
    )


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_users_language_model_takes_the_place_of_the_models_own(tmp_path, kind):
    folder = tones.write_model(tmp_path / "model", kind, carpa=kind == "static")
    arpa = tones.OWN_LM.replace("-0.7500\thüm", "-1.1250\thüm")
    (tmp_path / "lm.arpa").write_text(arpa.replace("rise", "RISE"))
    check_costs(leanbeam.build_graph(model=folder, lm=tmp_path / "lm.arpa"), arpa, tmp_path)


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_word_that_the_users_language_model_lacks_is_not_said(tmp_path, kind):
    folder = tones.write_model(tmp_path / "model", kind, carpa=kind == "static")
    (tmp_path / "lm.arpa").write_text(sentence_arpa([["rise", "drone"]]))
    graph = leanbeam.build_graph(model=folder, lm=tmp_path / "lm.arpa")
    assert leanbeam.Decoder(graph).decode(scores_for("hüm rise")).text == "drone rise"


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_text_favours_its_words_and_brings_the_new_ones(tmp_path, kind):
    folder = tones.write_model(tmp_path / "model", kind, carpa=kind == "static")
    (tmp_path / "text").write_text("Rise, drone!\nrise drone\nrisefall\n")
    graph = leanbeam.build_graph(model=folder, text=tmp_path / "text", text_weight=0.9)
    assert leanbeam.Decoder(graph).decode(scores_for("rise hüm")).text == "rise drone"
    assert graph.word_number("risefall") in graph.fst.arcs["word"][graph.fst.arcs["word"] > 0]


def test_a_static_graph_says_what_it_needs_for_another_language_model(tmp_path):
    (tmp_path / "lm.arpa").write_text(tones.OTHER_LM)
    with pytest.raises(leanbeam.Error, match=r"compiled into HCLG.*rescore/G\.fst"):
        leanbeam.build_graph(model=tones.write_model(tmp_path, "static"), lm=tmp_path / "lm.arpa")


def test_a_grammar_that_is_no_ngram_is_compiled_in(tmp_path):
    import pywrapfst

    folder = tones.write_model(tmp_path, "const")
    ngram = pywrapfst.Fst.read(str(folder / "graph/Gr.fst"))
    label = {arc.olabel: arc.ilabel for state in ngram.states() for arc in ngram.arcs(state)}
    command = Builder(3)
    for state, word in enumerate(map(tones.WORDS.index, ("fall", "drone"))):
        command.arc(state, state + 1, label[word], word)
    command.final(2)
    command.fst.write(str(folder / "graph/Gr.fst"))
    decoder = leanbeam.Decoder(leanbeam.build_graph(model=folder), beam=1e5)
    assert decoder.decode(scores_for("rise hüm")).text == "fall drone"


def test_an_rnnlm_is_said_to_be_left_out(tmp_path, caplog):
    (tones.write_model(tmp_path) / "rnnlm").mkdir()
    (tmp_path / "rnnlm/final.raw").touch()
    leanbeam.build_graph(model=tmp_path)
    assert "rnnlm is left out" in caplog.text


def test_a_vosk_model_runs_without_openfst(tmp_path):
    soundfile.write(tmp_path / "a.wav", tones.spoken("rise fall"), tones.RATE)
    program = "import sys, leanbeam.scripts.main as m; sys.modules['pywrapfst'] = None; m.main()"
    for kind in GRAPHS:
        folder = tones.write_model(tmp_path / kind, kind, carpa=kind != "ngram")
        command = [
            sys.executable,
            "-c",
            program,
            "transcribe",
            "--model",
            folder,
            tmp_path / "a.wav",
        ]
        assert subprocess.check_output(command, text=True) == "a rise fall\n"


def _files(kind):
    own = {
        "static": ["graph/HCLG.fst", "graph/words.txt", "rescore/G.fst"],
        "const": ["graph/HCLr.fst", "graph/Gr.fst", "graph/words.txt", "graph/disambig_tid.int"],
        "ngram": ["graph/Gr.fst", "am/final.mdl"],
    }
    return [(kind, name) for name in own[kind]]


@pytest.mark.parametrize(("kind", "name"), [pair for kind in GRAPHS for pair in _files(kind)])
def test_a_file_that_is_missing_is_named(tmp_path, kind, name):
    (tones.write_model(tmp_path, kind, carpa=kind == "static") / name).unlink()
    with pytest.raises(leanbeam.Error, match=Path(name).name):
        leanbeam.build_graph(model=tmp_path)


@pytest.mark.parametrize(
    ("kind", "name"), [("static", "rescore/G.carpa"), *(p for kind in GRAPHS for p in _files(kind))]
)
def test_a_file_that_is_cut_off_is_named(tmp_path, kind, name):
    path = tones.write_model(tmp_path, kind, carpa=kind == "static") / name
    whole = path.read_bytes()
    for share in (0, 0.1, 0.5, 0.65 if path.suffix in (".txt", ".int") else 0.99):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(leanbeam.Error, match=path.name):
            leanbeam.build_graph(model=tmp_path)


@pytest.mark.parametrize(
    ("kind", "name", "stranger"),
    [
        ("static", "graph/HCLG.fst", "graph/HCLG.fst"),
        ("static", "graph/words.txt", "graph/words.txt"),
        ("static", "rescore/G.fst", "lang/G.fst"),
        ("const", "graph/Gr.fst", "lang/G.fst"),
        ("const", "graph/HCLr.fst", "graph/HCLG.fst"),
        ("const", "graph/words.txt", "graph/words.txt"),
        ("const", "graph/disambig_tid.int", "lang/phones/disambig.int"),
        ("ngram", "graph/phones/word_boundary.int", "lang/phones/word_boundary.int"),
        ("ngram", "am/final.mdl", "final.mdl"),
    ],
)
def test_a_file_from_another_model_is_named(data, tmp_path, kind, name, stranger):
    tones.write_model(tmp_path, kind, carpa=name.startswith("rescore"))
    shutil.copyfile(data / "kaldi/chain" / stranger, tmp_path / name)
    with pytest.raises(leanbeam.Error, match=Path(name).name):
        leanbeam.build_graph(model=tmp_path)
