import numpy as np
import pytest
import soundfile
from support import SPEECH

import leanbeam
from leanbeam import Decoder, Error, Pruning
from leanbeam.decoder.pruning import shipped_pruning
from leanbeam.training.sweep import word_errors


def test_lattices_are_made_once_and_the_fit_is_repeatable(small, clip_scores, tmp_path):
    first = leanbeam.fit(small, clip_scores, cache=tmp_path)
    again = leanbeam.fit(small, clip_scores, cache=tmp_path, jobs=2)
    other = leanbeam.fit(small, clip_scores, cache=tmp_path, beam=5, risk="frame", features="node")
    assert [p.report["lattices"]["made"] for p in (first, again, other)] == [8, 0, 0]
    assert first.beam == again.beam
    np.testing.assert_array_equal(first.offsets(small), again.offsets(small))
    assert (list(other.weights), other.beam, other.look_ahead) == (["node"], 5, 0)


def test_weights_survive_their_file_and_belong_to_one_graph(small, en_us, clip_scores, tmp_path):
    fitted = leanbeam.fit(small, list(clip_scores.values()), beam=4)
    fitted.save(tmp_path / "w.npz")
    loaded = Pruning.load(tmp_path / "w.npz")
    assert np.any(fitted.offsets(small))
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
    [({"features": "arc,word"}, "features"), ({"risk": "x"}, "risk"), ({}, "two utterances")],
)
def test_what_cannot_be_fitted_is_refused(small, options, message):
    with pytest.raises(Error, match=message):
        leanbeam.fit(small, SPEECH / "clip1.opus", **options)


def test_the_shipped_weights_are_for_the_default_graph(en_us, small):
    assert shipped_pruning(en_us).weights.keys() == {"arc", "node", "isym"}
    assert shipped_pruning(small).weights == {}


def test_fitted_weights_make_fewer_search_errors_with_less_work_on_real_speech(en_us, data):
    train = sorted((data / "librispeech/train/audio").iterdir())[::70]
    pruning = leanbeam.fit(en_us, train, beam=7, jobs=2)
    decoders = Decoder(en_us, pruning=pruning), Decoder(en_us, beam=7.5)
    wide, totals = Decoder(en_us, beam=10.5), np.zeros((2, 2))
    for path in sorted((data / "librispeech/tune/audio").iterdir())[::20]:
        expected = wide.decode(path).text.split()
        for total, result in zip(totals, (d.decode(path) for d in decoders), strict=True):
            total += word_errors(expected, result.text.split()), result.mean_active
    learned, plain = totals
    assert learned[0] < plain[0]
    assert learned[1] < plain[1] / 1.6
