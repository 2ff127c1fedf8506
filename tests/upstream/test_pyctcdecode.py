"""Beside pyctcdecode, whose old numpy needs a Python of its own, and inside transformers."""

import json
import os
import subprocess

import numpy as np
import pytest
from support import sentence_arpa
from support.tiny_ctc import CHARACTERS, SENTENCES, frames, spoken

from leanbeam.pyctcdecode import Alphabet, BeamSearchDecoderCTC, build_ctcdecoder

LABELS = [
    ["<pad>", "|", "a", "[UNK]"],
    ["a", "##b", "<unk>"],
    ["▁a", "b", "[PAD]"],
    ["_", "-", " "],
]
THEIRS = """
import json, sys, numpy, pyctcdecode as p
tokens, labels = json.load(sys.stdin)
p.build_ctcdecoder(tokens, "lm.arpa", alpha=0.6, unk_score_offset=-4.0).save_to_dir("theirs")
decoder = p.BeamSearchDecoderCTC.load_from_dir("ours")
print(json.dumps({
    "labels": [p.Alphabet.build_alphabet(each).labels for each in labels],
    "beams": decoder.decode_beams_batch(None, list(numpy.load("scores.npz").values())),
}))
"""


@pytest.fixture
def lm(tmp_path):
    (tmp_path / "lm.arpa").write_text(sentence_arpa(s.split() for s in [*SENTENCES, "<unk>"]))
    return tmp_path / "lm.arpa"


def test_each_loads_what_the_other_saved_and_finds_the_same_beams(lm, tmp_path):
    if not (python := os.environ.get("LEANBEAM_PYCTCDECODE")):
        pytest.skip("LEANBEAM_PYCTCDECODE does not name a Python that has pyctcdecode")
    batch = [spoken("THE|LETTER|ZORB"), frames([*"_A|", {"C": 0, "M": -0.5, "H": -1}, *"AT|_SAT"])]
    np.savez(tmp_path / "scores.npz", *batch)
    words = " ".join(SENTENCES).split()
    build_ctcdecoder(CHARACTERS, lm, words, 0.6, 1.5, -4).save_to_dir(tmp_path / "ours")
    (tmp_path / "theirs").mkdir()
    given = json.dumps([CHARACTERS, LABELS]).encode()
    theirs = json.loads(subprocess.check_output([python, "-c", THEIRS], input=given, cwd=tmp_path))

    ours = BeamSearchDecoderCTC.load_from_dir(tmp_path / "theirs").decode_beams_batch(None, batch)

    assert [Alphabet.build_alphabet(each).labels for each in LABELS] == theirs["labels"]
    for own, other in zip(json.loads(json.dumps(ours)), theirs["beams"], strict=True):
        assert [beam[:2] for beam in own] == [beam[:2] for beam in other]
        np.testing.assert_allclose([b[2:] for b in own], [b[2:] for b in other], atol=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_it_is_the_decoder_of_the_speech_pipeline(lm, tmp_path):
    transformers = pytest.importorskip("transformers", reason="the [ctc] extra is not installed")
    import torch

    sizes = {"conv_dim": [8], "conv_kernel": [320], "conv_stride": [320], "hidden_size": 16}
    layers = {"num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 8}
    model = transformers.Wav2Vec2ForCTC(
        transformers.Wav2Vec2Config(vocab_size=30, **sizes, **layers)
    )
    logits = frames([*"_A|", {"V": 0, "H": -1}, *"AT__"])
    model.lm_head.register_forward_hook(lambda *_: torch.tensor(logits)[None])
    (tmp_path / "vocab.json").write_text(json.dumps({t: n for n, t in enumerate(CHARACTERS)}))
    extractor = transformers.Wav2Vec2FeatureExtractor()
    extractor._processor_class = "Wav2Vec2ProcessorWithLM"  # Or version 4 takes no decoder.
    pipeline = transformers.AutomaticSpeechRecognitionPipeline(
        model=model.eval(),
        feature_extractor=extractor,
        tokenizer=transformers.Wav2Vec2CTCTokenizer(str(tmp_path / "vocab.json")),
        decoder=build_ctcdecoder(CHARACTERS, lm),
    )
    found = pipeline(np.zeros(320 * len(logits), np.float32), return_timestamps="word")
    assert found["text"] == "A HAT"
    assert [chunk["timestamp"] for chunk in found["chunks"]] == [(0.02, 0.04), (0.06, 0.12)]
