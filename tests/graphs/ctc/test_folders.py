"""Tokens, blanks, lexicons and language models, as they lie in people's folders."""

import json
import math

import pytest
from support import kenlm_model, sentence_arpa
from support.tiny_ctc import CHARACTERS, SENTENCES, frames, spoken

import leanbeam
from leanbeam import Decoder, Error
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.tokens import read_tokens


def write_json(folder, **files):
    for name, content in files.items():
        (folder / f"{name}.json").write_text(json.dumps(content))


@pytest.fixture
def saved(tmp_path):
    write_json(tmp_path, alphabet={"labels": ["", "⁇", " ", *CHARACTERS[3:]], "is_bpe": False})
    (tmp_path / "language_model").mkdir()
    arpa = sentence_arpa(s.split() for s in [*SENTENCES, "<unk>"])
    (tmp_path / "language_model/lm.arpa").write_text(arpa)
    return tmp_path


@pytest.mark.parametrize("boundary", [True, False])
def test_a_saved_lm_is_weighed_as_its_attributes_say(saved, boundary):
    weights = {"alpha": 0.4, "beta": 1.25, "unk_score_offset": -3, "score_boundary": boundary}
    write_json(saved / "language_model", attrs=weights)
    result = Decoder(leanbeam.build_graph(tokens=saved)).decode(spoken("THE|CAT|QUUX|"))
    log10 = kenlm_model(saved / "language_model/lm.arpa").score(result.text, boundary, boundary)
    assert result.text == "THE CAT QUUX"
    assert -0.4 * result.cost == pytest.approx(
        0.4 * math.log(10) * (log10 - 3) + 3 * 1.25, abs=1e-3
    )


def test_another_lm_or_none_takes_its_place(saved):
    (saved / "other.arpa").write_text(sentence_arpa([["A", "BAT"]]))
    scores = frames([*"A|", {"V": 0, "H": -1, "B": -1}, *"AT"])
    graphs = (
        leanbeam.build_graph(tokens=saved, lm=lm) for lm in (None, saved / "other.arpa", "none")
    )
    assert [Decoder(graph).decode(scores).text for graph in graphs] == ["A HAT", "A BAT", "A VAT"]


@pytest.mark.parametrize("attrs", [{"alpha": "big"}, {"alpha": -1}, {"beta": None}, []])
def test_bad_attributes_are_named(saved, attrs):
    write_json(saved / "language_model", attrs=attrs)
    with pytest.raises(Error, match=r"attrs\.json: "):
        leanbeam.build_graph(tokens=saved)


def test_added_tokens_count_whether_the_network_has_them_or_not(tmp_path):
    write_json(tmp_path, vocab={"|": 0, "a": 1, "[PAD]": 2}, added_tokens={"<s>": 3, "</s>": 4})
    graph = leanbeam.build_graph(tokens=tmp_path / "vocab.json")
    scores = spoken("aa|a", graph.ctc.names, blank=2)
    assert [Decoder(graph).decode(scores[:, :n]).text for n in (3, 5)] == ["aa a"] * 2


def test_a_table_for_each_language_needs_one_to_be_chosen(tmp_path):
    write_json(tmp_path, vocab={code: {"<pad>": 0, code[0]: 1} for code in ("eng", "fra", "deu")})
    assert read_tokens(tmp_path, "fra") == ["<pad>", "f"]
    with pytest.raises(Error, match="--language: eng, fra, deu"):
        read_tokens(tmp_path)
    with pytest.raises(Error, match=r"no language 'fr'.*: fra"):
        read_tokens(tmp_path, "fr")


@pytest.mark.parametrize(
    ("listed", "real", "column", "advice"),
    [
        (["<pad>", "|", *"BOK"], ["<pad>", "|", *"BOK", "?"], 5, "last"),
        (["<s>", "<pad>", "|", *"BOK"], ["<s>", "<pad>", "|", *"BOK"], 0, "0"),
        (["|", *"BOKZ"], ["?", "|", *"BOKZ"], 0, "first"),
    ],
)
def test_a_blank_in_another_place_is_an_error_whose_advice_works(listed, real, column, advice):
    scores = frames("_B_O_O_K_", real, blank=column)
    with pytest.raises(Error, match=f"--blank {advice}"):
        Decoder(leanbeam.build_graph(tokens=listed)).decode(scores)
    assert Decoder(leanbeam.build_graph(tokens=listed, blank=advice)).decode(scores).text == "BOOK"


def test_a_list_of_words_is_a_lexicon(tmp_path):
    (tmp_path / "words").write_text("hat\ncap\n")
    graph = leanbeam.build_graph(tokens=CHARACTERS, lexicon=tmp_path / "words")
    assert Decoder(graph).decode(frames([{"V": 0, "H": -1}, *"AT|ZORB"])).text == "hat zorb"


def test_silence_probabilities_in_a_lexicon_are_no_phones(tmp_path):
    (tmp_path / "lexicon").write_text("two 0.5 0.21 1.1 0.96 T UW\n")
    assert read_lexicon(tmp_path / "lexicon", ["T", "UW"]) == [("two", ("T", "UW"), math.log(2))]
