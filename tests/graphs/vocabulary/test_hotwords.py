import pytest
from support import tiny_ctc
from support.tiny_ctc import frames, graph_of

from leanbeam import Decoder, Error, Pruning, Rescorer, build_graph
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_table
from leanbeam.formats.phrases import Hotwords


def unsure(text):
    """The network leans to an X at the end."""
    *sure, last = text
    return frames([*(x for letter in sure for x in (letter, "_")), {"X": 0, last: -1}])


@pytest.mark.parametrize(
    ("typed", "spoken"),
    [
        ("Wi-Fi", "WIFI"),
        ("Wi-Fi", "WI|FI"),
        ("O\u2019Neil", "O'NEIL"),
        ("St. Paul!", "ST|PAUL"),
        ("Chloé", "CHLOE"),
        ("MP3", "M|P|THREE"),
        ("U.S.", "U|S"),
        ("Route 66", "ROUTE|SIXTY|SIX"),
        ("oslo :6  # a city", "OSLO"),
    ],
)
def test_a_hotword_is_matched_as_it_is_spoken(typed, spoken):
    decoder = Decoder(build_graph(tokens=tiny_ctc.CHARACTERS))
    assert decoder.decode(unsure(spoken)).text.endswith("X")
    assert decoder.decode(unsure(spoken), hotwords=[typed]).text == spoken.replace("|", " ")


def test_a_file_has_comments_and_weights(tmp_path):
    (path := tmp_path / "hot").write_text("# names\nC# :2.5\nten:3\n10:30\nnew york\t-1 # no\n")
    listed = ("C#", 2.5), ("ten", 3), ("10:30", None), ("new york", -1)
    assert Hotwords().changed(path, None).phrases == listed
    path.write_text("a\nb :1e999\n")
    with pytest.raises(Error, match="hot, line 2: the weight of 'b'"):
        Hotwords().changed(path, None)
    with pytest.raises(Error, match="the weight of 'a' must be a number"):
        Hotwords().changed({"a": "high"}, None)


def test_each_phrase_gains_its_own_weight(tmp_path):
    decoder, scores = Decoder(graph_of(tmp_path)), tiny_ctc.spoken("THE|CAT|SAT")
    hot = decoder.decode(scores, hotwords={"cat": 2, "sat": None, "the": -5}, hotword_weight=3)
    assert decoder.decode(scores).cost - hot.cost == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize("look_ahead", [0, 1])
def test_a_phrase_gains_just_its_weight_in_an_hmm_graph(small, clip_scores, look_ahead):
    decoder = Decoder(small, pruning=Pruning.plain(small, 20, look_ahead))
    plain = decoder.decode(clip_scores["clip2"])
    hot = decoder.decode(
        clip_scores["clip2"], hotwords={"next train": 2, "time leaves": 5, "kno": 0}
    )
    assert hot.words == plain.words
    assert plain.cost - hot.cost == pytest.approx(4, abs=0.02)


def test_a_hotword_gains_in_a_static_graph_of_triphones(digits):
    parts = {"transition_model": digits / "final.mdl", "words": digits / "words.txt"}
    decoder = Decoder(build_graph(hclg=digits / "HCLG.fst", **parts), beam=30)
    _, scores = next(iter(read_table(f"ark:{digits}/loglikes.ark", MATRIX)))
    plain = decoder.decode(scores)
    results = [decoder.decode(scores, hotwords={"sifar": weight}) for weight in (10, 12)]
    assert [result.text for result in results] == [plain.text] * 2
    assert results[0].cost - results[1].cost > 1.99


def test_a_hotword_that_an_hmm_graph_lacks_is_found_and_has_a_confidence(small, clip_scores):
    decoder = Decoder(small, lattice_beam=6, hotwords={"Trayne": 12})
    result = Rescorer(small).with_confidences(decoder.decode(clip_scores["clip2"]))
    assert result.text == "i would like to know what time the next Trayne leaves"
    assert result.lattice.best_path().text == result.text
    assert result.words[-2].confidence > 0.3
