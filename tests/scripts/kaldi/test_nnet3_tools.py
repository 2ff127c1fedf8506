"""The nnet3 decoders with a model that hears tones. tests/upstream has them beside Kaldi's."""

import io

import pytest
import soundfile
from support import lines_by_key, run, tones

SAID = "rise fall"


def decode(model, graph, waves, *options, status=0):
    (model / "spk2utt").write_text("speaker one missing\n")
    return run(
        "online2-wav-nnet3-latgen-faster",
        *("--feature-type=fbank", "--fbank-config=conf/fbank.conf", "--acoustic-scale=1"),
        *("--frame-subsampling-factor=3", *options, "am/final.mdl", graph, "ark:spk2utt", waves),
        "ark:lat",
        cwd=model,
        status=status,
    )


def words_found(model):
    done = run("lattice-best-path", "ark:lat", "ark,t:-", cwd=model)
    found = lines_by_key(done.stdout)
    return {key: " ".join(tones.WORDS[int(word)] for word in ids) for key, ids in found.items()}


def wav_of(text, rate=tones.RATE):
    soundfile.write(stream := io.BytesIO(), tones.spoken(text, rate), rate, format="WAV")
    return stream.getvalue()


@pytest.mark.parametrize(("kind", "name"), [("static", "HCLG.fst"), ("const", "HCLr.fst")])
def test_a_static_graph_and_a_look_ahead_one_give_the_words(tmp_path, kind, name):
    tones.write_model(tmp_path, kind)
    (tmp_path / "waves").write_bytes(b"one " + wav_of(f"0.3 {SAID} 0.3"))
    assert "1 with errors" in decode(tmp_path, f"graph/{name}", "ark:waves").stderr
    assert words_found(tmp_path) == {"one": SAID}


def test_a_look_ahead_graph_without_its_grammar_is_refused(tmp_path):
    tones.write_model(tmp_path)
    (tmp_path / "graph/Gr.fst").unlink()
    assert "Gr.fst" in decode(tmp_path, "graph/HCLr.fst", "ark:/dev/null", status=255).stderr


def test_a_wav_from_a_pipe_is_read_to_its_end_and_resampled_and_an_endpoint_stops_it(tmp_path):
    tones.write_model(tmp_path, "static")
    wav = wav_of(f"0.3 {SAID} 2.5 {SAID} 0.3", 44100)
    (tmp_path / "one.wav").write_bytes(wav[:40] + b"\xff" * 4 + wav[44:])
    (tmp_path / "wav.scp").write_text("one cat one.wav |\n")
    for options, times in (((), 2), (("--do-endpointing", "--endpoint.silence-phones=1"), 1)):
        decode(tmp_path, "graph/HCLG.fst", "scp:wav.scp", *options)
        assert words_found(tmp_path) == {"one": " ".join([SAID] * times)}
