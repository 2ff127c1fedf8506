import itertools

import numpy as np
import pocketsphinx
import pytest
import soundfile
import soxr
from support import SPEECH, run, scores_of

from leanbeam import Decoder, Error, Pruning
from leanbeam.decoder.acoustics.families import load_scorer
from leanbeam.decoder.acoustics.sphinx.features import FrontEnd
from leanbeam.formats.audio import Audio
from leanbeam.formats.sphinx_model import SCORE_UNIT


@pytest.fixture(scope="module")
def samples():
    return soundfile.read(SPEECH / "clip1.opus")[0]


def test_scores_equal_pocketsphinx_within_its_rounding(samples, tmp_path):
    soundfile.write(tmp_path / "clip.wav", samples, 16000)
    peer = pocketsphinx.Decoder(senlogdir=str(tmp_path), compallsen=True, keyphrase="the", lm=None)
    peer.start_utt()
    peer.process_raw(
        soundfile.read(tmp_path / "clip.wav", dtype="int16")[0].tobytes(), full_utt=True
    )
    peer.end_utt()
    del peer
    dump = next(tmp_path.glob("*.sen")).read_bytes().partition(b"endhdr\n")[2][4:]
    expected = -SCORE_UNIT * np.frombuffer(dump, "<i2").reshape(-1, 5127)[:, 1:]

    scores = scores_of(tmp_path / "clip.wav")

    assert scores.shape == expected.shape
    scores -= scores.max(axis=1, keepdims=True)
    assert np.abs(scores - expected).mean() < 2 * SCORE_UNIT < expected.std() / 10


def test_the_portable_code_gives_the_same_scores_and_words(
    small, clip_scores, tmp_path, monkeypatch
):
    vector_words = run("decode", small.folder, SPEECH).stdout
    monkeypatch.setenv("LEANBEAM_PORTABLE", "1")
    run("compute-scores", "en-us", SPEECH / "clip1.opus", tmp_path / "scores.npz")
    np.testing.assert_allclose(
        np.load(tmp_path / "scores.npz")["clip1"], clip_scores["clip1"], atol=0.02
    )
    assert run("decode", small.folder, SPEECH).stdout == vector_words


def test_cepstra_do_not_depend_on_how_the_audio_is_cut(samples):
    front_end = load_scorer("en-us").front_end
    pieces = np.split(samples, [1, 100, 5000, 5000, 5411])
    cut, whole = (np.concatenate([*front_end.cepstra(parts)]) for parts in (pieces, [samples]))
    np.testing.assert_allclose(cut, whole, atol=1e-4)


def test_scores_come_while_an_endless_stream_goes_on(small, spoken, samples):
    decoder, endless = Decoder(small), itertools.repeat(samples)
    decoder.begin()
    for frames in itertools.islice(load_scorer("en-us").on_demand(endless), 70):
        decoder.advance(frames)
    said = " ".join(spoken["clip1"])
    assert decoder.partial().text.count(said) >= 70 * 128 * 160 // len(samples) - 1


@pytest.mark.parametrize("look_ahead", [0, 1])
def test_scoring_on_demand_changes_nothing(en_us, clip_scores, look_ahead):
    decoder = Decoder(en_us, pruning=Pruning.plain(en_us, 8, look_ahead))
    for name in ("clip1", "clip2"):
        assert decoder.decode(SPEECH / f"{name}.opus") == decoder.decode(clip_scores[name])


def test_a_front_end_that_we_lack_is_refused():
    with pytest.raises(Error, match="-varnorm yes"):
        FrontEnd({"transform": "dct", "varnorm": "yes"})


@pytest.mark.parametrize(
    ("name", "rate", "channels", "subtype"),
    [
        ("a.wav", 44100, 2, "PCM_24"),
        ("a.wav", 48000, 1, "FLOAT"),
        ("a.wav", 16000, 1, "ULAW"),
        ("a.flac", 22050, 1, None),
        ("a.mp3", 44100, 2, None),
    ],
)
def test_any_audio_format_gives_the_words(
    small, spoken, samples, tmp_path, name, rate, channels, subtype
):
    sound = np.tile(soxr.resample(samples, 16000, rate)[:, None], channels)
    soundfile.write(tmp_path / name, sound, rate, subtype)
    assert Decoder(small).decode(tmp_path / name).text.split() == spoken["clip1"]


def test_a_long_mp3_is_read_in_blocks_whole_and_quietly(samples, tmp_path, capfd):
    soundfile.write(tmp_path / "a.mp3", np.tile(samples, 20), 16000)
    blocks = list(Audio(tmp_path / "a.mp3").blocks(16000))
    assert len(blocks) > 2
    assert capfd.readouterr().err == ""
    whole = soundfile.read(tmp_path / "a.mp3")[0]
    np.testing.assert_allclose(np.concatenate(blocks), whole, atol=1e-6)


@pytest.mark.parametrize("length", [0, 160, 32000])
def test_digital_silence_gives_no_words(en_us, tmp_path, length):
    soundfile.write(tmp_path / "a.wav", np.zeros(length), 16000)
    assert Decoder(en_us).decode(tmp_path / "a.wav").text == ""


def test_word_times_agree_with_pocketsphinx(en_us, samples):
    peer = pocketsphinx.Decoder()
    peer.start_utt()
    peer.process_raw((samples * 32767).astype(np.int16).tobytes(), full_utt=True)
    peer.end_utt()
    expected = [segment for segment in peer.seg() if segment.word[0] not in "<["]

    words = Decoder(en_us).decode(SPEECH / "clip1.opus").words

    assert [word.text for word in words] == [s.word.split("(")[0] for s in expected]
    assert [w.start for w in words] == pytest.approx(
        [s.start_frame / 100 for s in expected], abs=0.04
    )
    assert [w.end for w in words] == pytest.approx([s.end_frame / 100 for s in expected], abs=0.05)
