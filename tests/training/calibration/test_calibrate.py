import json

import numpy as np
import pytest
import soundfile
from support import SPEECH, lines_by_key, run

import leanbeam
from leanbeam import Decoder
from leanbeam.decoder.preselection import LIST_INPUTS
from leanbeam.decoder.pruning.tracking import PathTracker
from leanbeam.training.calibration.calibrate import thresholds
from leanbeam.training.calibration.list_length import ListLength, fit_list_length
from leanbeam.training.calibration.timing import Stopwatch


def test_the_loosest_thresholds_keep_every_best_path_with_less_work(en_us, clip_scores):
    plain = Decoder(en_us, beam=9)
    tracker = PathTracker(en_us, None, plain.options)
    config = thresholds([tracker.track_winner(s) for s in clip_scores.values()], 9, quantile=1)
    for scores in clip_scores.values():
        usual, ours = plain.decode(scores), Decoder(en_us, config=config).decode(scores)
        assert ours.text == usual.text
        assert ours.mean_active < 0.9 * usual.mean_active


@pytest.mark.parametrize("winner", [None, 0])
def test_only_what_the_stopwatch_finds_faster_is_kept(small, clip_scores, monkeypatch, winner):
    monkeypatch.setattr(Stopwatch, "best_of", lambda self, pairs: winner)
    config = leanbeam.calibrate(small, clip_scores)
    found = config.report["thresholds"]["word_end_beam"]
    kept = (None, None) if winner is None else (1, found)
    assert (config.look_ahead, config.word_end_beam, config.depth_beam) == (*kept, None)
    assert Decoder(small, config=config).options.look_ahead == (winner is not None)


def test_calibrate_then_decode(small, spoken, tmp_path):
    run("calibrate", "--beam-network", small.folder, SPEECH, tmp_path / "c.json")
    decoded = run("decode", "--config", tmp_path / "c.json", small.folder, SPEECH)
    assert json.loads((tmp_path / "c.json").read_text())["beam_network"]["hidden"]
    assert lines_by_key(decoded.stdout) == spoken


def test_lists_are_long_where_the_word_ranks_low(tmp_path):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(600, len(LIST_INPUTS))).astype(np.float32)
    ranks = np.where(features[:, 4] > 1, rng.integers(50, 100, 600), 1)
    fit_list_length(features, ranks, mean_length=30).save(tmp_path / "n.npz")
    length = ListLength.load(tmp_path / "n.npz")
    assert length.inputs[0] == LIST_INPUTS[4]
    assert length(features).mean() < 32
    assert (length(features) < ranks).mean() < 0.02 < 0.1 < (ranks > 30).mean()


def test_words_cut_from_speech_are_picked_from_a_list(small, spoken, clip_scores, tmp_path):
    said = {}
    (tmp_path / "cut").mkdir()
    for key, scores in clip_scores.items():
        for word in Decoder(small).decode(scores).words:
            if len(word.text) > 4:
                said[name := f"{key}-{word.text}"] = [word.text]
                np.save(
                    tmp_path / f"cut/{name}.npy",
                    scores[round(100 * word.start) : round(100 * word.end)],
                )
    soundfile.write(tmp_path / "nothing.wav", np.zeros(100), 16000)
    (tmp_path / "words").write_text("\n".join(word for words in spoken.values() for word in words))
    (tmp_path / "text").write_text("".join(f"{key} {word}\n" for key, (word,) in said.items()))

    run("fit-list-length", "--candidates=3", "words", "cut", "text", "n.npz", cwd=tmp_path)
    picked = run("pick-word", "--network=n.npz", "words", "cut", cwd=tmp_path)

    found = lines_by_key(picked.stdout)
    assert sum(found[key] == word for key, word in said.items()) > 0.9 * len(said) > 10
    assert run("pick-word", "words", "nothing.wav", cwd=tmp_path).stdout == "nothing\n"
