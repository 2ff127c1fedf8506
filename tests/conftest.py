import os
from pathlib import Path

import pytest
from support import SPEECH, sentence_arpa

import leanbeam
from leanbeam.formats.text import read_transcripts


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
def en_us(private_cache):
    """The default graph, in the cache where `transcribe` looks for it."""
    from leanbeam.graphs.cache import cached_graph

    cached_graph("en-us", None, None)
    return cached_graph("en-us", None, None)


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
    from support import scores_of

    return {path.stem: scores_of(path) for path in sorted(SPEECH.glob("*.opus"))}
