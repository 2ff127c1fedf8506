"""What works on the platforms for which pynini has no wheel."""

import os

import numpy as np
import pytest
from support import SPEECH, lines_by_key, run, sentence_arpa, tiny_ctc


@pytest.fixture
def run_without(tmp_path):
    (tmp_path / "pywrapfst.py").write_text("raise ModuleNotFoundError(name='pywrapfst')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path}
    return lambda *words, **options: run(*words, env=environment, cwd=tmp_path, **options)


def test_a_graph_folder_is_decoded_with_confidences(run_without, small, spoken):
    lines = run_without("decode", "--format=ctm", small.folder, SPEECH / "clip3.opus").stdout
    assert [line.split()[4] for line in lines.splitlines()] == spoken["clip3"]


def test_a_ctc_graph_is_built(run_without, tmp_path):
    (tmp_path / "tokens.txt").write_text("\n".join(tiny_ctc.CHARACTERS))
    (tmp_path / "lm.arpa").write_text(sentence_arpa([["THE", "HAT"]]))
    np.save(tmp_path / "a.npy", tiny_ctc.frames("THE|HAT"))
    run_without("build-graph", "--tokens=tokens.txt", "--lm=lm.arpa", "graph")
    assert lines_by_key(run_without("decode", "graph", "a.npy").stdout) == {"a": ["THE", "HAT"]}


def test_a_build_that_needs_it_says_where_to_get_it(run_without, tmp_path):
    (tmp_path / "words.dict").write_text("hat HH AE T\n")
    (tmp_path / "lm.arpa").write_text(sentence_arpa([["hat"]]))
    done = run_without("build-graph", "--lexicon=words.dict", "--lm=lm.arpa", "graph", status=1)
    assert "conda install -c conda-forge pynini" in done.stderr


def test_a_kaldi_model_with_its_own_graph_transcribes(run_without, data):
    audio = data / "librispeech/eval/audio/1462-170138-0000.opus"
    heard = run_without("transcribe", "--model", data / "kaldi/chain", audio).stdout
    assert "HE HAD WRITTEN A NUMBER OF BOOKS" in heard
