import os
from pathlib import Path

import pytest
from support import LEANBEAM, SPEECH, run, scores_of, sentence_arpa

import leanbeam
from leanbeam.decoder.graph_cache import cached_graph
from leanbeam.formats.io.text import read_transcripts


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEANBEAM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("LEANBEAM_DATA"):
        pytest.skip("LEANBEAM_DATA does not name the folder of real speech and Kaldi output")
    return Path(os.environ["LEANBEAM_DATA"]).resolve()


@pytest.fixture(scope="session")
def kaldi():
    """The folder of Kaldi's own programs."""
    if not os.environ.get("LEANBEAM_KALDI"):
        pytest.skip("LEANBEAM_KALDI does not name the folder of Kaldi's programs")
    return Path(os.environ["LEANBEAM_KALDI"]).resolve()


@pytest.fixture(scope="session")
def vosk_model():
    if not os.environ.get("LEANBEAM_VOSK_MODEL"):
        pytest.skip("LEANBEAM_VOSK_MODEL does not name Vosk's small Korean model")
    return Path(os.environ["LEANBEAM_VOSK_MODEL"]).resolve()


@pytest.fixture(scope="session")
def en_us(private_cache):
    """The default graph, in the cache where `transcribe` looks for it."""
    cached_graph("en-us")
    return cached_graph("en-us")


@pytest.fixture(scope="session")
def spoken():
    return read_transcripts(SPEECH / "text")


@pytest.fixture(scope="session")
def small(tmp_path_factory, spoken):
    """A graph of the en-us model with only the words of the synthetic speech."""
    folder = tmp_path_factory.mktemp("small")
    (folder / "lm.arpa").write_text(sentence_arpa(spoken.values()))
    leanbeam.build_graph(lm=folder / "lm.arpa").save(folder / "graph")
    return leanbeam.Graph.load(folder / "graph")


@pytest.fixture(scope="session")
def clip_scores():
    return {path.stem: scores_of(path) for path in sorted(SPEECH.glob("*.opus"))}


@pytest.fixture(scope="session")
def digits(data):
    return data / "kaldi" / "digits"


@pytest.fixture(scope="session")
def digit_features(digits, tmp_path_factory):
    table = f"ark:{tmp_path_factory.mktemp('digits')}/features.ark"
    speakers, stats, mfcc = (f"ark:{digits}/{name}" for name in ("utt2spk", "cmvn.ark", "mfcc.ark"))
    run(
        "add-deltas",
        f"ark:{LEANBEAM} apply-cmvn --utt2spk={speakers} {stats} {mfcc} ark:- |",
        table,
    )
    return table


@pytest.fixture(scope="session")
def digit_scores(digits, digit_features):
    table = digit_features.replace("features.ark", "scores.ark")
    run("compute-scores", digits / "final.mdl", digit_features, table)
    return table
