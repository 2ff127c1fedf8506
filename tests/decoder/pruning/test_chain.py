"""The look-ahead for any topology, and the weights that chain graphs have built in."""

import json

import numpy as np
import pytest
from support import run, tiny_kaldi

import leanbeam
from leanbeam import Decoder, Graph, Pruning
from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.formats.corpus import open_corpus
from leanbeam.training.evaluation.sweep import word_errors


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    system = tiny_kaldi.write_system(folder)
    leanbeam.build_graph(**system, lm=folder / "lm.arpa", min_active=0).save(folder / "graph")
    return Graph.load(folder / "graph")


def test_the_bigram_knows_which_pdfs_follow_each_phone(tiny):
    _, loops, entries = tiny.hmm_bigram
    x, y = (loops["phone"][loops["unit"] == pdf].item() for pdf in (1, 5))
    ways = {(after, unit, loops["unit"][loop]) for after, unit, loop, _ in entries.tolist()}
    assert ways == {(x, 0, 1), (x, 4, 5), (y, 2, 3), (y, 6, 7)}
    totals = np.bincount(entries["after_phone"], entries["probability"])
    np.testing.assert_allclose(totals[[x, y]], 1, rtol=1e-6)


def test_the_look_ahead_sees_past_a_frame_that_misleads(tiny):
    scores = tiny_kaldi.scores_for("xyyyx")
    scores[3, [4, 0]] = -5, 0  # The first y begins like another x.
    heard = [
        Decoder(tiny, pruning=Pruning.plain(tiny, beam, ahead)).decode(scores)
        for beam, ahead in ((1000, 0), (2, 1), (2, 0))
    ]
    assert heard[0].text == heard[1].text == "ex why ex"
    assert heard[2].cost > heard[0].cost + 20


@pytest.mark.parametrize("chunk", [1, 3, 8, 11])
def test_how_frames_are_split_changes_nothing(tiny, chunk):
    scores = np.random.default_rng(0).normal(0, 3, (60, tiny_kaldi.NUM_PDFS)).astype(np.float32)
    decoder = Decoder(tiny, beam=2)
    decoder.begin()
    for first in range(0, len(scores), chunk):
        decoder.advance(scores[first : first + chunk])
    chunked, whole = decoder.finish(), decoder.decode(scores)
    assert (chunked, chunked.mean_active) == (whole, whole.mean_active)


def test_a_word_is_heard_within_300_ms(tiny):
    scores, shown = tiny_kaldi.scores_for("xyyyxxxxxx"), []
    for decoder, frames in ((Decoder(tiny, pruning=False), 14), (Decoder(tiny), 14 + 10)):
        decoder.begin()
        decoder.advance(scores[:frames])
        shown.append(decoder.partial().text)
    assert shown[0].startswith("ex why")
    assert shown[1].startswith(shown[0])


def test_only_new_chain_graphs_have_weights_built_in(tiny, small, tmp_path):
    assert Decoder(tiny).options.look_ahead == 1
    assert Decoder(tiny, pruning=False).pruning is Decoder(small).pruning is None
    tiny.save(tmp_path)
    header = json.loads((tmp_path / "graph.json").read_text())
    del header["chain_pruning"]
    (tmp_path / "graph.json").write_text(json.dumps(header))
    assert Decoder(tmp_path).pruning is None


def test_the_command_line_turns_them_off_and_takes_a_config_as_people_write_it(tiny, tmp_path):
    scores = tiny_kaldi.scores_for("xyyyx")
    scores[3, [4, 0]] = -5, 0
    np.save(tmp_path / "a.npy", scores)
    (tmp_path / "config.json").write_text('{"beam": 2}')
    decode = "decode", "--config", tmp_path / "config.json", "--stats", tmp_path / "stats.json"
    costs = []
    for options in ([], ["--pruning", "none"], ["--pruning", "none", "--beam", "100"]):
        run(*decode, *options, tiny.folder, tmp_path / "a.npy")
        costs.append(json.loads((tmp_path / "stats.json").read_text())["costs"]["a"])
    assert costs[0] == pytest.approx(costs[2])
    assert costs[1] > costs[0] + 20


def test_built_in_weights_lose_fewer_words_with_less_work_on_real_speech(data):
    graph = leanbeam.build_graph(model=data / "kaldi/chain")
    speech = list(open_corpus(data / "librispeech/tune/audio"))[::9]
    scores = [whole_matrix(utterance.content, graph) for utterance in speech]
    wide, plain, ours = (
        Decoder(graph, **options).decode_batch(scores)
        for options in (
            {"pruning": False, "beam": 14},
            {"pruning": False, "beam": 8, "min_active": 0},
            {"beam": 9.5},
        )
    )

    def errors(results):
        pairs = zip(wide, results, strict=True)
        return sum(word_errors(a.text.split(), b.text.split()) for a, b in pairs)

    assert errors(ours) < errors(plain)
    assert sum(r.mean_active for r in ours) < 0.8 * sum(r.mean_active for r in plain)
