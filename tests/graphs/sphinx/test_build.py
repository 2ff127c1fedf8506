import json
import math
import shutil

import numpy as np
import pytest
import pywrapfst as fst
from support import arpa_text

from leanbeam import Decoder, Error, Graph, build_graph
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.sphinx import build as sphinx

LEXICON = """\
read R IY D
read(2) R EH D
red R EH D
red R EH D
reed R IY D
reader R IY D ER
a AH
pause SIL
#0 Z IY R OW
<eps> EH P S
café\u00a0noir K AE F EY
"""
VOCABULARY = ["read", "red", "reed", "reader", "a", "pause", "#0", "<eps>", "café\u00a0noir"]


def write_lm(folder, words, bigrams=()):
    unigrams = {(word,): (-1 - i / 10, -0.5) for i, word in enumerate([*words, "<s>", "</s>"])}
    pairs = dict.fromkeys(bigrams or [("<s>", words[0])], (-0.01, None))
    (folder / "lm.arpa").write_text(arpa_text([unigrams, pairs]))
    return folder / "lm.arpa"


def build_from(folder, lexicon, words, bigrams=()):
    (folder / "lexicon").write_text(lexicon)
    return build_graph(lexicon=folder / "lexicon", lm=write_lm(folder, words, bigrams))


@pytest.fixture(scope="module")
def tricky(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tricky")
    bigrams = [("a", "red"), ("reader", "reed"), ("#0", "pause"), ("pause", "#0")]
    build_from(folder, LEXICON, VOCABULARY, bigrams).save(folder / "graph")
    return Graph.load(folder / "graph")


def perfect_scores(*words):
    """One frame for each senone of the words' cross-word triphones, looked up in the mdef."""
    definition = SphinxModel.find("en-us").definition()
    rows, number = definition.phones, definition.base_phones.index
    phones, positions = [], []
    for spelling in map(str.split, words):
        phones += map(number, spelling)
        positions += [1, *[0] * (len(spelling) - 2), 2] if len(spelling) > 1 else [3]
    around, senones = [number("SIL"), *phones, number("SIL")], []
    for left, base, right, position in zip(around, phones, around[2:], positions, strict=False):
        found = rows[42:][
            (rows[42:][["position", "base", "left", "right"]])
            == np.array((position, base, left, right), "u1,u1,u1,u1").astype(
                rows[["position", "base", "left", "right"]].dtype
            )
        ]
        senones += definition.sequences[(found if len(found) else rows[base:])[0][0]].tolist()
    scores = np.full((len(senones), definition.num_senones), -1000.0)
    scores[np.arange(len(senones)), senones] = 0
    return scores


@pytest.mark.parametrize(
    ("spoken", "words"),
    [
        (["R IY D"], ["read"]),
        (["AH", "R EH D"], ["a", "red"]),
        (["R IY D ER", "R IY D"], ["reader", "reed"]),
        (["Z IY R OW", "SIL", "Z IY R OW"], ["#0", "pause", "#0"]),
        (["AH", "SIL", "AH", "AH"], ["a", "a", "a"]),
        (["EH P S", "K AE F EY"], ["<eps>", "café\u00a0noir"]),
    ],
)
def test_cross_word_triphones_decode_to_their_words(tricky, spoken, words):
    result = Decoder(tricky, beam=50, word_penalty=0).decode(perfect_scores(*spoken))
    assert [word.text for word in result.words] == words
    assert result.cost < 30  # One wrong senone would cost 100.


def test_a_path_costs_its_ngram_its_silences_and_its_penalties(tricky):
    result = Decoder(tricky, lattice_beam=1).decode(perfect_scores("AH", "SIL", "R EH D"))
    log10 = (-0.5 - 1.4) + -0.01 + (-0.5 - 2.0)
    expected = -math.log(10) * log10 + sphinx.SILENCE_COST + 2 * sphinx.WORD_PENALTY
    assert result.lattice.best_path().graph_cost == pytest.approx(expected, abs=1e-3)
    assert [(word.start, word.end) for word in result.words] == [(0, 0.03), (0.06, 0.15)]


def test_openfst_reads_the_folder(small):
    read = fst.Fst.read(str(small.folder / "HCLG.fst"))
    arcs = [(a.ilabel, a.olabel, a.nextstate) for s in read.states() for a in read.arcs(s)]
    assert read.verify()
    assert arcs == small.fst.arcs[["input", "word", "target"]].tolist()
    assert fst.SymbolTable.read_text(str(small.folder / "words.txt")).find(5) == small.words[5]


def test_case_is_matched_and_missing_words_are_counted(tmp_path, caplog):
    graph = build_from(tmp_path, "red R EH D\nblue B L UW\n", ["RED", "GREEN", "GREY"])
    assert graph.words == ["<eps>", "RED"]
    assert "2 words of the language model" in caplog.text
    assert "1 words of the lexicon" in caplog.text


def test_words_that_the_lm_lacks_share_unk(tmp_path):
    graph = build_from(tmp_path, "a AH\nred R EH D\nblue B L UW\n", ["a", "<UNK>"])
    decoder = Decoder(graph, word_penalty=0, lattice_beam=1)
    best = decoder.decode(perfect_scores("R EH D")).lattice.best_path()
    assert best.text == "red"
    assert best.graph_cost == pytest.approx(math.log(10) * (1.6 + 1.8) + math.log(2), abs=1e-3)


def test_no_shared_word_is_an_error(tmp_path):
    with pytest.raises(Error, match=r"no word of the language model \(rot\)"):
        build_from(tmp_path, "red R EH D\n", ["rot"])


def cut(path):
    path.write_bytes(path.read_bytes()[:200])


def set_version(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("arrays/fst.arcs.npy", cut, "fst.arcs.npy is missing or cut off"),
        ("graph.json", cut, "graph.json is damaged"),
        ("graph.json", set_version, "format version 99"),
        ("words.txt", lambda path: path.write_text("<eps> 0\nother 1\n"), "words.txt is not the"),
    ],
)
def test_a_damaged_folder_is_refused_by_name(small, tmp_path, name, damage, message):
    shutil.copytree(small.folder, tmp_path / "graph")
    damage(tmp_path / "graph" / name)
    with pytest.raises(Error, match=message):
        Graph.load(tmp_path / "graph")


def test_saving_again_keeps_other_files_and_never_replaces_foreign_ones(small, tricky, tmp_path):
    small.save(tmp_path / "graph")
    (tmp_path / "graph/notes").write_text("mine")
    tricky.save(tmp_path / "graph")
    assert Graph.load(tmp_path / "graph").words == tricky.words
    assert (tmp_path / "graph/notes").read_text() == "mine"
    (tmp_path / "words.txt").write_text("mine")
    with pytest.raises(Error, match="would be written over"):
        small.save(tmp_path)
