import json

import numpy as np
import pytest
import soundfile
from support import SPEECH, lines_by_key, run, sentence_arpa
from support.tiny_ctc import CHARACTERS, SENTENCES, frames, spoken

from leanbeam import Graph
from leanbeam.decoder.acoustics import windows
from leanbeam.decoder.acoustics.families import load_scorer
from leanbeam.formats.audio import Audio
from leanbeam.formats.hugging_face import is_hugging_face

MODEL = "facebook/wav2vec2-base-960h"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "tokens.txt").write_text("\n".join(CHARACTERS))
    (tmp_path / "lm.arpa").write_text(sentence_arpa(s.split() for s in SENTENCES))
    run("build-graph", "--tokens", "tokens.txt", "--lm", "lm.arpa", "graph", cwd=tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def wav2vec2(data):
    pytest.importorskip("transformers", reason="the [ctc] extra is not installed")
    return load_scorer(MODEL)


def test_decode_takes_hotwords_from_a_file(folder):
    np.savez(folder / "s.npz", u=frames([*"THE|", {"H": 0, "V": -0.5}, *"AT"]))
    (folder / "hot.txt").write_bytes("vat\r\n\r\nnew york".encode("utf-16"))
    assert run("decode", "graph", "s.npz", cwd=folder).stdout == "u THE HAT\n"
    assert (
        run("decode", "--hotwords", "hot.txt", "graph", "s.npz", cwd=folder).stdout == "u THE VAT\n"
    )


def test_tune_stores_settings_that_remove_the_errors(folder):
    misheard = frames([*"A|", {"C": 0, "H": -4.5}, *"AT|"])
    np.savez(folder / "s.npz", u=misheard, v=spoken("THE|ZORB"), w=misheard)
    (folder / "text").write_text("u A HAT\nv THE ZORB\n")
    before = Graph.load(folder / "graph").settings
    assert run("decode", "graph", "s.npz", cwd=folder).stdout.startswith("u A CAT")

    done = run("tune", "graph", "s.npz", "text", cwd=folder)

    assert "25.00% before, 0.00% now" in done.stderr
    assert "utterance w: there is no transcript" in done.stderr
    assert Graph.load(folder / "graph").settings.acoustic_scale < before.acoustic_scale
    assert run("decode", "graph", "s.npz", cwd=folder).stdout.startswith("u A HAT\nv THE ZORB\n")


def test_a_mistyped_folder_is_not_looked_for_on_the_hub(tmp_path):
    assert is_hugging_face(MODEL)
    assert not any(map(is_hugging_face, ["en-us", "./model", "a/b/c", str(tmp_path)]))


def test_scores_equal_those_that_came_with_the_data(wav2vec2, data):
    with np.load(data / "librispeech/tune/wav2vec2.npz") as stored:
        key = stored.files[3]
        (ours,) = wav2vec2.score(Audio(data / f"librispeech/tune/audio/{key}.opus"))
        np.testing.assert_allclose(np.exp(ours), np.exp(stored[key]), atol=0.02)


def test_overlapping_windows_give_every_frame_once(wav2vec2, tmp_path, monkeypatch):
    clips = [soundfile.read(path)[0] for path in sorted(SPEECH.glob("*.opus"))[:3]]
    soundfile.write(tmp_path / "long.wav", np.concatenate(clips), 16000)
    (whole,) = wav2vec2.score(Audio(tmp_path / "long.wav"))
    monkeypatch.setattr(windows, "WINDOW_SECONDS", 5)
    monkeypatch.setattr(windows, "CONTEXT_SECONDS", 1)
    parts = list(wav2vec2.score(Audio(tmp_path / "long.wav")))
    assert len(parts) > 1
    assert np.mean(np.concatenate(parts).argmax(1) == whole.argmax(1)) > 0.9


@pytest.mark.usefixtures("wav2vec2")
def test_transcribe_runs_a_hugging_face_model(folder):
    soundfile.write(folder / "silence.wav", np.zeros(16000), 16000)
    soundfile.write(folder / "click.wav", np.linspace(0, 1, 160), 16000)
    inputs = SPEECH / "clip3.opus", "silence.wav", "click.wav"
    options = "--model", MODEL, "--lm", "lm.arpa", "--format", "json"
    done = run("transcribe", *options, *inputs, cwd=folder)
    speech, *others = map(json.loads, done.stdout.splitlines())
    said = lines_by_key((SPEECH / "text").read_text())["clip3"]
    assert speech["text"].replace(" ", "") == "".join(said).upper()  # It writes TO DAY.
    assert 0.5 < speech["words"][-1]["end"] / soundfile.info(inputs[0]).duration <= 1
    assert [other["text"] for other in others] == ["", ""]
