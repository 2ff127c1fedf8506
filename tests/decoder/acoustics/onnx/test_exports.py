import json
import shutil

import numpy as np
import pytest
import soundfile
from support import SPEECH, run, tiny_onnx

import leanbeam
from leanbeam.decoder.acoustics import windows
from leanbeam.decoder.acoustics.families import find_model, load_scorer
from leanbeam.decoder.graph_cache import cached_graph
from leanbeam.formats import hub
from leanbeam.formats.audio import Audio
from leanbeam.formats.onnx_export import Export

CLIP = SPEECH / "clip3.opus"


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return folder


def refusal(folder):
    with pytest.raises(leanbeam.Error) as caught:
        leanbeam.build_graph(model=folder)
    return str(caught.value)


def test_full_precision_is_taken_unless_a_file_is_named(tmp_path):
    names = [f"{role}-epoch-9.onnx" for role in ("encoder", "decoder", "joiner")]
    small = [name.replace(".onnx", ".int8.onnx") for name in names]
    touch(tmp_path, "tokens.txt", *names, small[0], small[2], "silero_vad.onnx")
    assert list(Export.find(str(tmp_path)).networks.values()) == names
    chosen = Export.find(str(tmp_path / small[0]))
    assert list(chosen.networks.values()) == [small[0], names[1], small[2]]
    assert Export.find(chosen.name) == chosen


@pytest.mark.parametrize(
    ("network", "tokens", "others"),
    [
        (
            "am-onnx/encoder.onnx",
            "lang/tokens.txt",
            ["am-onnx/decoder.onnx", "am-onnx/joiner.onnx"],
        ),
        ("exp/ctc-epoch-3.onnx", "data/lang_bpe_500/tokens.txt", []),
        ("onnx/model.onnx", "vocab.json", ["onnx/model_quantized.onnx", "tokenizer.json"]),
        ("model.onnx", "tokens.txt", ["model-streaming.onnx"]),
        ("encoder-model.onnx", "vocab.txt", ["decoder_joint-model.onnx", "nemo128.onnx"]),
    ],
)
def test_layouts_that_people_publish(tmp_path, network, tokens, others):
    touch(tmp_path, network, tokens, *others)
    for name in tmp_path, tmp_path / network:
        export = Export.find(str(name))
        assert (next(iter(export.networks.values())), export.tokens) == (network, tokens)


def test_files_of_different_exports_are_named(tmp_path):
    touch(tmp_path, "tokens.txt", "encoder-12.onnx", "decoder-99.onnx", "joiner-12.onnx")
    assert "encoder-12.onnx and decoder-99.onnx" in refusal(tmp_path)
    touch(tmp_path, "encoder-99.onnx")
    assert "Name one as the model: encoder-12.onnx, encoder-99.onnx" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("stranger", "differs", "named"),
    [
        ("encoder.onnx", {"width": 7}, "encoder.onnx and joiner.onnx"),
        ("decoder.onnx", {"width": 7}, "decoder.onnx and joiner.onnx"),
        ("decoder.onnx", {"pieces": ["A", "B"]}, "decoder.onnx and joiner.onnx"),
        ("tokens.txt", {"pieces": ["A", "B"]}, "tokens.txt has 3 tokens, but joiner.onnx has 10"),
    ],
)
def test_parts_that_do_not_fit_are_named(tmp_path, stranger, differs, named):
    folder = tiny_onnx.zipformer_transducer(tmp_path / "model")
    shutil.copy(tiny_onnx.zipformer_transducer(tmp_path / "other", **differs) / stranger, folder)
    assert named in refusal(folder)


@pytest.mark.parametrize("durations", [0, 5])
@pytest.mark.parametrize("tokens", [8, 12])
def test_a_wrong_table_is_not_taken_for_durations(tmp_path, durations, tokens):
    tiny_onnx.nemo_transducer(tmp_path, durations=durations, in_one_file=False)
    tiny_onnx.save_tokens(tmp_path / "tokens.txt", [*"ABCDEFGHIJKL"[: tokens - 1], "<blk>"])
    assert f"tokens.txt has {tokens} tokens" in refusal(tmp_path)


def test_broken_and_foreign_networks_are_refused(tmp_path):
    folder = tiny_onnx.zipformer_ctc(tmp_path / "cut")
    (folder / "model.onnx").write_bytes((folder / "model.onnx").read_bytes()[:999])
    assert "model.onnx: not an ONNX model, or cut off" in refusal(folder)
    (folder / "tokens.txt").unlink()
    assert "no table of tokens" in refusal(folder)
    text = "g (float[N, T, 80] x) => (float[N, T, 80] y) { y = Identity(x) }"
    tiny_onnx.save(tmp_path / "other/model.onnx", text, {}, model_type="sense_voice_ctc")
    tiny_onnx.save_tokens(tmp_path / "other/tokens.txt", ["<blk>", "A"])
    assert "sense_voice_ctc" in refusal(tmp_path / "other")


def test_wav2vec2_as_optimum_saves_it_has_its_padding_as_the_blank(tmp_path):
    tiny_onnx.waveform_ctc(tmp_path / "onnx", "input_values")
    (tmp_path / "onnx/tokens.txt").unlink()
    tokens = [*"|ABCDEFG", "[UNK]", "[PAD]", "<s>", "</s>"]
    (tmp_path / "vocab.json").write_text(json.dumps({t: n for n, t in enumerate(tokens)}))
    (tmp_path / "config.json").write_text('{"pad_token_id": 9}')
    graph = leanbeam.build_graph(model=tmp_path)
    assert (graph.ctc.blank, graph.settings.frame_shift) == (9, 0.02)


def test_windows_give_each_frame_once(tmp_path, monkeypatch):
    scorer = load_scorer(str(tiny_onnx.zipformer_ctc(tmp_path)))
    (whole,) = scorer.score(Audio(CLIP))
    monkeypatch.setattr(windows, "WINDOW_SECONDS", 1.0)
    monkeypatch.setattr(windows, "CONTEXT_SECONDS", 0.2)
    parts = list(scorer.score(Audio(CLIP)))
    assert len(parts) > 2
    np.testing.assert_allclose(np.concatenate(parts), whole, atol=1e-3)


@pytest.mark.parametrize("make", ["nemo_ctc", "nemo_transducer", "zipformer_transducer"])
@pytest.mark.parametrize("samples", [np.zeros(0), np.zeros(16000), np.linspace(0, 1, 160)])
def test_no_sound_gives_no_words(tmp_path, make, samples):
    graph = leanbeam.build_graph(model=getattr(tiny_onnx, make)(tmp_path))
    soundfile.write(tmp_path / "quiet.wav", samples, 16000)
    assert leanbeam.Decoder(graph).decode(tmp_path / "quiet.wav").text == ""


def test_scores_may_be_a_batch_of_one(tmp_path):
    decoder = leanbeam.Decoder(leanbeam.build_graph(model=tiny_onnx.zipformer_ctc(tmp_path)))
    (scores,) = load_scorer(str(tmp_path)).score(Audio(CLIP))
    assert decoder.decode(scores[None]) == decoder.decode(CLIP)
    with pytest.raises(leanbeam.Error, match="decode_batch"):
        decoder.decode(np.stack([scores, scores]))


def test_a_device_that_is_not_there_is_an_error(tmp_path):
    model = tiny_onnx.zipformer_ctc(tmp_path)
    done = run("transcribe", "--model", model, "--device", "abacus", CLIP, status=1)
    assert "no device abacus" in done.stderr


def test_the_cache_follows_a_revision_on_the_hub(tmp_path, monkeypatch):
    """With the hub offline, so that what its cache holds is all there is."""
    constants = pytest.importorskip("huggingface_hub.constants")
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    kept, graphs = touch(tmp_path / "models--an--export", "refs/main"), []
    for commit, make in ("a" * 40, tiny_onnx.zipformer_ctc), ("b" * 40, tiny_onnx.nemo_ctc):
        make(kept / "snapshots" / commit)
        (kept / "refs/main").write_text(commit)
        hub._on_hub.cache_clear()
        graphs.append(cached_graph("an/export"))
        assert graphs[-1].settings.model == f"an/export@{commit}"
    assert [load_scorer(graph.settings.model).frame_shift for graph in graphs] == [0.04, 0.08]
    assert find_model("an/export/model.onnx").name == f"an/export@{'b' * 40}/model.onnx"
    assert "no such folder, and Hugging Face gives no such model" in refusal("an/other")
