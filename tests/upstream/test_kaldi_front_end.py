"""Features, CMVN, i-vectors and the real models' scores, beside Kaldi's own programs."""

import numpy as np
import pytest
from support.kaldi_programs import Shell, write_speech
from support.tiny_nnet3 import online_options

from leanbeam.decoder.acoustics.kaldi.cmvn import (
    CmvnOptions,
    CmvnStream,
    OnlineCmvn,
    read_global_stats,
)
from leanbeam.decoder.acoustics.kaldi.features import FeatureStream, FrontEnd
from leanbeam.decoder.acoustics.kaldi.ivectors import IvectorExtractor, IvectorFrames, IvectorSums
from leanbeam.decoder.acoustics.kaldi.scorer import load_scorer
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.kaldi.config import parse_config
from leanbeam.formats.kaldi.ivectors import IvectorFiles
from leanbeam.formats.kaldi.model_folder import ModelFolder


@pytest.fixture(scope="module")
def shell(kaldi, tmp_path_factory):
    return Shell.of_kaldi(kaldi, tmp_path_factory.mktemp("front-end"))


@pytest.fixture(scope="module")
def speech(shell, data):
    return write_speech(shell.folder, data / "korean/tune", count=3, seconds=6)


@pytest.fixture(scope="module")
def features(shell, speech, vosk_model):
    online_options(vosk_model, shell.folder)
    return shell.matrices("compute-mfcc-feats --config=mfcc.conf scp:wav.scp ark:out; cp out mfcc")


def assert_close(ours, kaldis, tolerance):
    assert list(ours) == list(kaldis)
    for key, matrix in kaldis.items():
        assert ours[key].shape == matrix.shape
        np.testing.assert_allclose(ours[key], matrix, atol=tolerance, rtol=0)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("mfcc", ""),
        ("mfcc", "--use-energy=false --num-mel-bins=40 --num-ceps=40 --high-freq=-400"),
        ("mfcc", "--snip-edges=false --raw-energy=false --energy-floor=9e5 --cepstral-lifter=0"),
        ("mfcc", "--window-type=hamming --round-to-power-of-two=false --remove-dc-offset=false"),
        ("mfcc", "--window-type=blackman --frame-length=20 --frame-shift=12.5 --low-freq=100"),
        ("fbank", "--num-mel-bins=80 --window-type=hanning --preemphasis-coefficient=0.5"),
        ("fbank", "--use-energy=true --use-power=false --window-type=rectangular"),
    ],
)
def test_features_are_kaldis(shell, speech, kind, options):
    options += " --dither=0"
    front_end, ours = FrontEnd.of(parse_config("options", options.split()), kind), {}
    for key, samples in speech.items():
        stream, pieces = FeatureStream(front_end), np.array_split(samples, 7)
        ours[key] = np.vstack([stream.accept(p, last=p is pieces[-1]) for p in pieces])
    assert_close(ours, shell.matrices(f"compute-{kind}-feats {options} scp:wav.scp ark:out"), 0.01)


@pytest.mark.parametrize(
    "options", ["", "--norm-vars=true --cmn-window=100 --speaker-frames=80 --global-frames=50"]
)
def test_online_cmvn_is_kaldis(shell, features, vosk_model, options):
    path, stats, ours = vosk_model / "ivector/global_cmvn.stats", None, {}
    settings = CmvnOptions.of(parse_config("options", options.split()))
    cmvn = OnlineCmvn(settings, read_global_stats(path, ("mfcc", 40)))
    for key, matrix in features.items():
        stream = CmvnStream(cmvn, stats)
        ours[key] = np.vstack([stream.accept(part) for part in np.array_split(matrix, 5)])
        stats = stream.speaker_stats
    line = f"apply-cmvn-online {options} --spk2utt=ark:spk2utt {path} ark:mfcc ark:out"
    assert_close(ours, shell.matrices(line), 1e-3)


@pytest.mark.parametrize(
    "options",
    ["", "--online-cmvn-iextractor=true --max-count=10 --max-remembered-frames=100 --min-post=0.1"],
)
def test_ivectors_are_kaldis(shell, features, options):
    config = shell.folder / "changed.conf"
    config.write_text((shell.folder / "ivector.conf").read_text() + "\n".join(options.split()))
    extractor, state, ours = IvectorExtractor(IvectorFiles.named_in(config), ("mfcc", 40)), None, {}
    for key, matrix in features.items():
        frames, sums = IvectorFrames(extractor, state), IvectorSums(extractor, state)
        parts = (np.split(x, range(1, len(x) + 1, 10)) for x in frames.accept(matrix, last=True))
        ours[key] = np.array([sums.add(*pair) for pair in list(zip(*parts, strict=True))[:-1]])
        state = sums.state(frames.cmvn.speaker_stats)
    line = f"ivector-extract-online2 --config={config} ark:spk2utt ark:mfcc ark:- |"
    kaldis = shell.matrices(line + "copy-matrix ark:- ark:out")
    assert_close(ours, kaldis, 0.01)


def test_the_vosk_models_scores_are_kaldis(shell, features, vosk_model):
    line = "ivector-extract-online2 --config=ivector.conf ark:spk2utt ark:mfcc ark:out"
    ivectors = shell.matrices(f"{line}; cp out ivectors")
    network = load_scorer(ModelFolder(vosk_model)).network
    ours = {key: network.run_in_chunks(x, ivectors[key], 10, 50) for key, x in features.items()}
    line = "nnet3-compute --frame-subsampling-factor=3 --online-ivectors=ark:ivectors "
    line += f"--online-ivector-period=10 {vosk_model}/am/final.mdl ark:mfcc ark:out"
    assert_close(ours, shell.matrices(line), 1e-3)


def test_the_chain_model_scores_audio_as_kaldis_four_programs_do(shell, speech, data):
    model = data / "kaldi/chain"
    scorer = load_scorer(ModelFolder(model))
    normalized = shell.matrices(
        f"compute-mfcc-feats --dither=0 --config={model}/conf/mfcc.conf scp:wav.scp ark:raw;"
        "compute-cmvn-stats --spk2utt=ark:spk2utt ark:raw ark:stats;"
        "apply-cmvn --utt2spk=ark:utt2spk ark:stats ark:raw ark:out; cp out normalized"
    )
    line = f"nnet3-compute --frame-subsampling-factor=3 {model}/final.mdl ark:normalized ark:out"
    kaldis = shell.matrices(line)
    assert_close({key: scorer.score_features(x) for key, x in normalized.items()}, kaldis, 1e-3)
    ours = {u.key: np.vstack(list(scorer.score(u.content))) for u in open_corpus(shell.folder)}
    assert_close(ours, kaldis, 0.01)
