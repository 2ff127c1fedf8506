"""ONNX models beside sherpa-onnx and onnx-asr: the zipformers with real weights, others random."""

import json

import numpy as np
import pytest
import soundfile
from support import SPEECH, tiny_onnx

import leanbeam
from leanbeam.decoder.acoustics.families import load_scorer
from leanbeam.decoder.acoustics.onnx.features import nemo_features
from leanbeam.formats.audio import Audio

sherpa_onnx = pytest.importorskip("sherpa_onnx")
onnx_asr = pytest.importorskip("onnx_asr")
CLIP = SPEECH / "clip3.opus"
SAMPLES = soundfile.read(CLIP, dtype="float32")[0]
Offline, Online = sherpa_onnx.OfflineRecognizer, sherpa_onnx.OnlineRecognizer


def greedy(folder):
    return leanbeam.Decoder(leanbeam.build_graph(model=folder), beam=0.001)


def whole(recognizer):
    stream = recognizer.create_stream()
    stream.accept_waveform(16000, SAMPLES)
    recognizer.decode_stream(stream)
    return stream.result.text.split()


def streamed(recognizer, path):
    stream = recognizer.create_stream()
    stream.accept_waveform(16000, soundfile.read(path, dtype="float32")[0])
    stream.accept_waveform(16000, np.zeros(10560, np.float32))
    stream.input_finished()
    while recognizer.is_ready(stream):
        recognizer.decode_stream(stream)
    return recognizer.get_result(stream).split()


def assert_same_words(folder, theirs):
    assert len(set(theirs)) > 3
    assert greedy(folder).decode(CLIP).text.split() == theirs


def files(folder, *names):
    return [str(folder / name) for name in names]


@pytest.mark.parametrize("kind", ["ctc", "transducer"])
def test_a_streaming_zipformer_gives_the_greedy_words_of_sherpa_onnx(data, kind):
    folder = data / "zipformer" / kind
    if kind == "ctc":
        theirs = Online.from_zipformer2_ctc(*files(folder, "tokens.txt", "model.onnx"), 1)
    else:
        names = "tokens.txt", "encoder.int8.onnx", "decoder.onnx", "joiner.int8.onnx"
        theirs = Online.from_transducer(*files(folder, *names), num_threads=1)
    ours = greedy(folder)
    for path in sorted((data / "librispeech/tune/audio").iterdir())[::92]:
        assert ours.decode(path).text.split() == streamed(theirs, path)


def test_a_whole_zipformer_ctc(tmp_path):
    paths = files(tiny_onnx.zipformer_ctc(tmp_path), "model.onnx", "tokens.txt")
    assert_same_words(tmp_path, whole(Offline.from_zipformer_ctc(*paths)))


def test_a_whole_zipformer_transducer(tmp_path):
    tiny_onnx.zipformer_transducer(tmp_path)
    paths = files(tmp_path, "encoder.onnx", "decoder.onnx", "joiner.onnx", "tokens.txt")
    assert_same_words(tmp_path, whole(Offline.from_transducer(*paths)))


def test_wenet(tmp_path):
    """sherpa-onnx dithers its samples, which changes a word or two."""
    paths = files(tiny_onnx.wenet_ctc(tmp_path), "model.onnx", "tokens.txt")
    theirs, ours = whole(Offline.from_wenet_ctc(*paths)), greedy(tmp_path).decode(CLIP).text
    assert len(set(theirs)) > 3
    distance = pytest.importorskip("rapidfuzz.distance").Levenshtein.normalized_distance
    assert distance(" ".join(theirs), ours) < 0.25


def test_a_network_on_the_waveform(tmp_path):
    tiny_onnx.waveform_ctc(tmp_path, model_type="omnilingual-asr")
    theirs = whole(Offline.from_omnilingual_asr_ctc(*files(tmp_path, "model.onnx", "tokens.txt")))
    assert_same_words(tmp_path, " ".join(theirs).replace("<pad>", "").split())


@pytest.mark.parametrize("bins", [80, 128])
def test_nemo_features_and_ctc(tmp_path, bins):
    theirs = onnx_asr.load_model("nemo-conformer-ctc", tiny_onnx.nemo_ctc(tmp_path, bins))
    features, lengths = theirs.asr._preprocessor(SAMPLES[None], np.array([len(SAMPLES)]))
    ours = nemo_features(SAMPLES, bins, normalise=True)
    np.testing.assert_allclose(ours, features[0, :, : lengths[0]].T, atol=2e-3)
    assert_same_words(tmp_path, theirs.recognize(SAMPLES).split())


@pytest.mark.parametrize("durations", [0, 5])
@pytest.mark.parametrize("most_tokens", [2, 10])
def test_nemo_transducers(tmp_path, durations, most_tokens):
    one = tiny_onnx.nemo_transducer(tmp_path / "one", durations=durations)
    two = tiny_onnx.nemo_transducer(tmp_path / "two", durations=durations, in_one_file=False)
    config = json.loads((one / "config.json").read_text()) | {"max_tokens_per_step": most_tokens}
    for folder in one, two:
        (folder / "config.json").write_text(json.dumps(config))
    theirs = onnx_asr.load_model(config["model_type"], one).with_timestamps().recognize(SAMPLES)
    assert len(set(theirs.timestamps)) < len(theirs.timestamps)  # Some frames have several tokens.
    starts = [t for t, token in zip(theirs.timestamps, theirs.tokens, strict=True) if " " in token]
    for folder in one, two:
        assert_same_words(folder, theirs.text.split())
        ours = [word.start for word in greedy(folder).decode(CLIP).words][-len(starts) :]
        np.testing.assert_allclose(np.subtract(ours, starts), 0.04, atol=0.0401)


def test_a_streaming_model_scores_the_same_however_the_audio_comes(data, monkeypatch):
    scorer = load_scorer(str(data / "zipformer/ctc"))
    at_once = np.concatenate(list(scorer.score(Audio(CLIP))))
    monkeypatch.setattr(Audio, "_BLOCK_SECONDS", 0.1)
    blocks = list(scorer.score(Audio(CLIP)))
    assert len(blocks[0]) == 8
    np.testing.assert_array_equal(np.concatenate(blocks), at_once)
