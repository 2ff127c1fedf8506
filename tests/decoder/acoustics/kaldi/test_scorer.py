import re
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import SPEECH, tiny_nnet3

from leanbeam import Error
from leanbeam.decoder.acoustics.kaldi.scorer import load_scorer
from leanbeam.formats.audio import Audio
from leanbeam.formats.kaldi.model_folder import ModelFolder

CLIP = SPEECH / "clip3.opus"
FILES = ["am/final.mdl", "conf/model.conf", "conf/mfcc.conf"]
FILES += [f"ivector/{name}" for name in ("final.mat", "final.dubm", "final.ie", "splice.conf")]
FILES += ["ivector/global_cmvn.stats", "ivector/online_cmvn.conf"]


@pytest.fixture
def model(tmp_path):
    return tiny_nnet3.write_model(tmp_path)


@pytest.fixture(scope="module")
def samples():
    return np.concatenate(list(Audio(CLIP).blocks(16000)))


def load(folder):
    return load_scorer(ModelFolder(folder))


def streamed(stream, samples, piece):
    pieces = (samples[i : i + piece] for i in range(0, len(samples), piece))
    return np.concatenate(list(stream.scores(pieces)))


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("snip_edges", ["true", "false"])
def test_scores_do_not_depend_on_the_pieces_in_which_samples_come(model, samples, snip_edges):
    change(model / "conf/mfcc.conf", "snip-edges=true", f"snip-edges={snip_edges}")
    scorer = load(model)
    whole, *others = (streamed(scorer.stream(), samples, n) for n in (len(samples), 4000, 37))
    frames = (len(samples) - 240 if snip_edges == "true" else len(samples) + 80) // 160
    assert whole.shape == (-(-frames // 3), 8)
    for other in others:
        np.testing.assert_allclose(other, whole, atol=1e-4)


def test_what_a_speaker_has_said_carries_over_only_if_it_is_handed_on(model, samples):
    scorer = load(model)
    cold = streamed(first := scorer.stream(), samples, 4000)
    warm = streamed(scorer.stream(first.adaptation), samples, 4000)
    assert np.abs(warm - cold)[:8].max() > 1e-3
    np.testing.assert_array_equal(streamed(scorer.stream(), samples, 4000), cold)


def test_threads_share_a_scorer(model):
    scorer, clips = load(model), sorted(SPEECH.glob("*.opus"))[:4] * 3

    def score(path):
        return np.concatenate(list(scorer.score(Audio(path))))

    with ThreadPoolExecutor(3) as pool:
        for together, path in zip(pool.map(score, clips), clips, strict=True):
            np.testing.assert_array_equal(together, score(path))


@pytest.mark.parametrize(("length", "frames"), [(0, 0), (160, 0), (400, 1), (16000, 33)])
def test_silence_of_any_length_has_finite_scores(model, length, frames):
    scorer, silence = load(model), np.zeros(length, np.float32)
    soundfile.write(model / "silence.wav", silence, 16000)
    of_file = [row for block in scorer.score(Audio(model / "silence.wav")) for row in block]
    for scores in (of_file, streamed(scorer.stream(), silence, 100)):
        assert len(scores) == frames and np.isfinite(scores).all()


def test_a_finished_stream_takes_no_more(model, samples):
    streamed(stream := load(model).stream(), samples, 4000)
    assert not len(stream.finish())
    with pytest.raises(Error, match="finished"):
        stream.accept(samples)


def test_a_stream_keeps_nothing_of_what_it_has_heard(model, samples):
    stream, minute = load(model).stream(), np.resize(samples, 60 * 16000)

    def sizes_after(minutes):
        for _ in range(minutes):
            stream.accept(minute)
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * 4096
        return np.array([tracemalloc.get_traced_memory()[0], resident])

    tracemalloc.start()
    try:
        early = sizes_after(2)
        python, resident = sizes_after(10) - early
    finally:
        tracemalloc.stop()
    assert python < 100_000 and resident < 2_000_000


@pytest.mark.parametrize("name", FILES)
def test_a_missing_file_is_named(model, name):
    (model / name).unlink()
    with pytest.raises(Error, match=re.escape(name)):
        load(model)


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith(".conf")])
@pytest.mark.parametrize("share", [0, 0.3, 0.6, 0.97])
def test_a_file_that_is_cut_off_is_named(model, name, share):
    data = (model / name).read_bytes()
    (model / name).write_bytes(data[: int(len(data.rstrip()) * share)])
    with pytest.raises(Error, match=re.escape(name)):
        load(model)


@pytest.mark.parametrize("name", [n for n in FILES if "model.conf" not in n and "online" not in n])
def test_a_file_of_another_model_is_named(model, vosk_model, name):
    (model / name).write_bytes((vosk_model / name).read_bytes())
    with pytest.raises(Error, match=f"{re.escape(name)}.* another model"):
        load(model)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("am/final.mdl", "RectifiedLinear", "RestrictedAttention", "run RestrictedAttention"),
        ("am/final.mdl", "input=first", "input=Sum(first, IfDefined(Offset(relu, -3)))", "LSTM"),
        ("conf/mfcc.conf", "--num-ceps=4", "--num-ceps=1", "pitch"),
        ("conf/mfcc.conf", "--low-freq", "--lowest-freq", "--lowest-freq is not an option"),
        ("conf/mfcc.conf", "--low-freq=20", "--htk-compat=true", "--htk-compat"),
    ],
)
def test_what_we_do_not_run_is_refused_by_name(model, name, old, new, message):
    change(model / name, old, new)
    with pytest.raises(Error, match=f"{name}.*{message}"):
        load(model)


def test_pitch_is_refused_by_its_config(model):
    (model / "conf/pitch.conf").touch()
    with pytest.raises(Error, match=r"pitch\.conf: leanbeam does not compute pitch"):
        load(model)
