import itertools
import math
import string

import numpy as np
import pytest
from support import V1, arpa_text
from support.tiny_ctc import frames, graph_of, spoken

import leanbeam
from leanbeam import Decoder, Graph
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.sweep import error_rate

PIECES = ["<blk>", "▁a", "▁cold", "▁stream", "▁", ",", *string.ascii_lowercase]


@pytest.mark.parametrize("words", [2, 400, 17_000])
def test_a_sure_piece_that_the_lm_lacks_is_kept(words, tmp_path):
    made_up = map("".join, itertools.product(string.ascii_lowercase, repeat=3))
    listed = ["<s>", "</s>", "a", "cold", *itertools.islice(made_up, words - 2)]
    unigrams = {(word,): (-math.log10(len(listed)), -4) for word in listed}
    (tmp_path / "lm.arpa").write_text(arpa_text([unigrams, {("a", "cold"): (-0.1, None)}]))
    graph = leanbeam.build_graph(tokens=PIECES, lm=tmp_path / "lm.arpa")
    scores = frames(["▁a", "_", {"▁stream": 0, "_": -9}, "_", "▁cold"], PIECES)
    assert Decoder(graph, acoustic_scale=0.01).decode(scores).text == "a stream cold"
    scores = frames(["▁cold", "_", {"▁stream": 0, "_": -9}, "_"], PIECES)
    assert Decoder(graph).decode(scores).text == "cold stream"


def test_each_token_gains_the_bonus_once_but_marks_do_not(tmp_path):
    graph = graph_of(tmp_path, PIECES, ["a cold stream"])
    scores = spoken(["▁a", "▁cold", ",", "▁stream", "s"], PIECES)
    plain, gaining = (Decoder(graph, token_bonus=bonus).decode(scores) for bonus in (0, 2))
    assert plain.text == gaining.text == "a cold, streams"
    assert plain.cost - gaining.cost == pytest.approx(4 * 2, abs=1e-3)
    doubtful = frames(["▁a", {"_": 0, ",": -0.5}, "▁cold"], PIECES)
    assert Decoder(graph, token_bonus=4).decode(doubtful).text == "a cold"


def test_graphs_of_the_first_release_keep_their_search():
    old = [Graph.load(path.parent) for path in V1.glob("*/graph.json")]
    (graph,) = [graph for graph in old if graph.ctc]
    assert (graph.settings.token_bonus, graph.ctc.keeps_sure_tokens) == (0, False)


@pytest.mark.parametrize("sentences", [100, 1000])
def test_a_small_lm_does_no_worse_than_none_on_real_speech(sentences, data, tmp_path):
    speech = data / "librispeech"
    text = list(read_transcripts(speech / "train/text").values())[::2][:sentences]
    (tmp_path / "text").write_text("".join(" ".join(words) + "\n" for words in text))
    with np.load(speech / "tune/wav2vec2.npz") as stored:
        scores = dict(stored)

    def errors(**lm):
        decoder = Decoder(leanbeam.build_graph(tokens=speech / "vocab.json", **lm))
        heard = {key: decoder.decode(each).text.split() for key, each in scores.items()}
        return error_rate(read_transcripts(speech / "tune/text"), heard)

    assert errors(text=tmp_path / "text", order=2) <= errors()
