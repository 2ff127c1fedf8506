from dataclasses import replace

import numpy as np
import pytest
import soundfile
from support import SPEECH

import leanbeam
from leanbeam import Decoder, Error, Pruning
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.pruning.weights import Crowd, shipped_pruning
from leanbeam.formats.corpus import open_corpus
from leanbeam.training.evaluation.sweep import word_errors
from leanbeam.training.pruning.goals import compare_with_plain
from leanbeam.training.pruning.held_back import HeldBack


def test_lattices_are_made_once_and_the_fit_is_repeatable(small, clip_scores, tmp_path):
    first = leanbeam.fit(small, clip_scores, cache=tmp_path)
    again = leanbeam.fit(small, clip_scores, cache=tmp_path, jobs=2)
    other = leanbeam.fit(small, clip_scores, cache=tmp_path, beam=5, risk="frame", features="node")
    assert [p.report["lattices"]["made"] for p in (first, again, other)] == [8, 0, 0]
    assert first.beam == again.beam
    np.testing.assert_array_equal(first.offsets(small), again.offsets(small))
    assert (other.report["features"], other.beam, other.look_ahead) == (["node"], 5, 0)


def test_weights_survive_their_file_and_belong_to_one_graph(small, en_us, clip_scores, tmp_path):
    fitted = leanbeam.fit(small, list(clip_scores.values()), beam=4)
    weights = {"isym": np.linspace(0, 1, len(small.hmms.units))}
    fitted = replace(fitted, weights=weights, crowd=Crowd(0.5, 2, 4), rival=0.25)
    fitted.save(tmp_path / "w.npz")
    loaded = Pruning.load(tmp_path / "w.npz")
    assert (loaded.crowd, loaded.rival, loaded.report) == (fitted.crowd, 0.25, fitted.report)
    np.testing.assert_array_equal(loaded.offsets(small), fitted.offsets(small))
    assert Decoder(small, pruning=tmp_path / "w.npz").options.beam == 4
    with pytest.raises(Error, match=r"w\.npz: the weights were fitted for another graph"):
        Decoder(en_us, pruning=loaded)
    (tmp_path / "w.npz").write_bytes((tmp_path / "w.npz").read_bytes()[:-99])
    with pytest.raises(Error, match=r"w\.npz: cut off"):
        Pruning.load(tmp_path / "w.npz")


def test_one_long_recording_is_enough(small, tmp_path):
    clips = [soundfile.read(path)[0] for path in sorted(SPEECH.glob("*.opus"))]
    soundfile.write(tmp_path / "long.flac", np.concatenate(clips * 4), 16000)
    report = leanbeam.fit(small, tmp_path / "long.flac").report
    total = report["seconds"] + report["held_back"]["seconds"]
    assert total == pytest.approx(4 * sum(map(len, clips)) / 16000, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": "arc,word"}, "features"),
        ({"beam": 5, "speed_up": 2}, "only one"),
        ({"risk": "x"}, "risk"),
        ({}, "two utterances"),
    ],
)
def test_what_cannot_be_fitted_is_refused(small, options, message):
    with pytest.raises(Error, match=message):
        leanbeam.fit(small, SPEECH / "clip1.opus", **options)


def test_the_shipped_weights_are_for_the_default_graph(en_us, small):
    assert shipped_pruning(en_us).weights.keys() == {"arc", "node", "isym"}
    assert shipped_pruning(small).weights == {}


def test_fitted_weights_make_fewer_search_errors_with_less_work_on_real_speech(en_us, data):
    train = sorted((data / "librispeech/train/audio").iterdir())[::100]
    pruning = leanbeam.fit(en_us, train, beam=7, jobs=2)
    decoders = Decoder(en_us, pruning=pruning), Decoder(en_us, beam=7.5)
    wide, totals = Decoder(en_us, beam=10), np.zeros((2, 2))
    for path in sorted((data / "librispeech/tune/audio").iterdir())[::20]:
        expected = wide.decode(path).text.split()
        for total, result in zip(totals, (d.decode(path) for d in decoders), strict=True):
            total += word_errors(expected, result.text.split()), result.mean_active
    learned, plain = totals
    assert learned[0] < plain[0]
    assert learned[1] < plain[1] / 1.6


def test_a_goal_is_met_on_held_back_speech_or_is_said_to_be_missed(small, clip_scores, caplog):
    thrice = {f"{key}.{n}": scores for key, scores in clip_scores.items() for n in range(3)}
    loose = leanbeam.fit(small, thrice, max_disagreement=0.3).report["goal"]
    assert loose["met"]
    assert loose["disagreement"] <= 0.3
    assert loose["beam"] < small.settings.beam
    assert not caplog.text
    assert not leanbeam.fit(small, clip_scores, max_disagreement=0.001).report["goal"]["met"]
    assert not leanbeam.fit(small, clip_scores, speed_up=1e6).report["goal"]["met"]
    assert caplog.text.count("cannot be met") == 2


def test_weights_that_do_harm_give_way_to_the_plain_beam(en_us, clip_scores):
    held = HeldBack(en_us, 1, Progress(), 100)
    for utterance in open_corpus(clip_scores)[:3]:
        words = Decoder(en_us, beam=8).decode(utterance.content.load()).text.split()
        held.add(utterance, words, 1)
    noise = np.random.default_rng(0).normal(0, 3, len(en_us.fst.arcs))
    harmful = replace(Pruning.plain(en_us, 7), weights={"arc": noise})
    pruning, report = compare_with_plain(held, harmful, 7)
    assert (pruning.weights, report["kept"]) == ({}, False)
    assert compare_with_plain(held, Pruning.plain(en_us, 6, look_ahead=1), 8).report["kept"]
