"""Each kind of CTC model of transformers, with random weights, beside its own forward pass."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from support import SPEECH

import leanbeam
from leanbeam.decoder.acoustics.families import find_model
from leanbeam.formats.audio import Audio

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")
safetensors = pytest.importorskip("safetensors.torch")
CLIP = SPEECH / "clip3.opus"
SAMPLES = soundfile.read(CLIP, dtype="float32")[0]
VOCABULARY = {token: n for n, token in enumerate(["<pad>", "<s>", "</s>", "<unk>", *"|ABC"])}
SMALL = {
    "hidden_size": 16,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "intermediate_size": 16,
}
CONVOLUTIONS = {"conv_dim": [4] * 7, "num_conv_pos_embedding_groups": 2, "vocab_size": 8}


def save(folder, network, extractor, vocabulary=VOCABULARY, **tokenizer):
    network.save_pretrained(folder)
    extractor.save_pretrained(folder)
    (folder / "vocab.json").write_text(json.dumps(vocabulary))
    transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json", **tokenizer).save_pretrained(folder)
    return network.eval(), extractor


def wav2vec2(folder, kind="Wav2Vec2ForCTC"):
    network = getattr(transformers, kind)(transformers.Wav2Vec2Config(**SMALL, **CONVOLUTIONS))
    return save(folder, network, transformers.Wav2Vec2FeatureExtractor())


def wav2vec2_bert(folder):
    config = transformers.Wav2Vec2BertConfig(**SMALL, vocab_size=8, add_adapter=True)
    extractor = transformers.SeamlessM4TFeatureExtractor()
    return save(folder, transformers.Wav2Vec2BertForCTC(config), extractor)


def parakeet(folder):
    if not hasattr(transformers, "ParakeetForCTC"):
        pytest.skip("this transformers is older than Parakeet")
    encoder = SMALL | {"num_key_value_heads": 2, "subsampling_conv_channels": 4}
    config = transformers.ParakeetCTCConfig(encoder_config=encoder, vocab_size=8, pad_token_id=0)
    extractor = transformers.ParakeetFeatureExtractor()
    return save(folder, transformers.ParakeetForCTC(config), extractor)


def their_scores(network, extractor):
    with torch.inference_mode():
        inputs = extractor(SAMPLES, sampling_rate=16000, return_tensors="pt")
        return network(**inputs).logits[0].log_softmax(-1).numpy()


def our_scores(graph):
    (scores,) = find_model(graph.settings.model).load_scorer().score(Audio(CLIP))
    return scores


@pytest.mark.parametrize(
    ("make", "frame_shift"), [(wav2vec2, 0.02), (wav2vec2_bert, 0.04), (parakeet, 0.08)]
)
def test_scores_are_those_of_the_models_own_processor(tmp_path, make, frame_shift):
    theirs = their_scores(*make(tmp_path))
    graph = leanbeam.build_graph(model=tmp_path)
    ours = our_scores(graph)
    assert graph.settings.frame_shift == frame_shift
    assert len(theirs) - len(ours) in (0, 1)  # A frame of padding.
    np.testing.assert_allclose(ours[:-1], theirs[: len(ours) - 1], atol=1e-3)


def test_an_exported_network_starts_without_torch_until_its_weights_change(tmp_path):
    wav2vec2(tmp_path)
    graph = leanbeam.build_graph(model=tmp_path)
    our_scores(graph)
    code = "from leanbeam.decoder.acoustics.families import load_scorer; import sys; "
    code += "load_scorer(sys.argv[1]); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    retrained = their_scores(*wav2vec2(tmp_path))
    np.testing.assert_allclose(our_scores(graph), retrained, atol=1e-3)


def test_a_language_chooses_the_tokens_and_the_adapter(tmp_path):
    adapted = {"adapter_attn_dim": 4, "do_stable_layer_norm": True}
    config = transformers.Wav2Vec2Config(**SMALL, **CONVOLUTIONS, **adapted)
    tables = {"eng": VOCABULARY, "fra": VOCABULARY | {"É": 8}}
    extractor = transformers.Wav2Vec2FeatureExtractor()
    network, _ = save(
        tmp_path, transformers.Wav2Vec2ForCTC(config), extractor, tables, target_lang="eng"
    )
    adapter = {name: torch.randn_like(weights) for name, weights in network._get_adapters().items()}
    adapter |= {"lm_head.weight": torch.randn(9, 16), "lm_head.bias": torch.randn(9)}
    safetensors.save_file(adapter, tmp_path / "adapter.fra.safetensors")
    with pytest.raises(leanbeam.Error, match="--language: eng, fra"):
        leanbeam.build_graph(model=tmp_path)
    graph = leanbeam.build_graph(model=tmp_path, language="fra")
    assert graph.ctc.names[-1] == "É"
    french = transformers.Wav2Vec2ForCTC.from_pretrained(tmp_path)
    french.load_adapter("fra")
    np.testing.assert_allclose(our_scores(graph), their_scores(french, extractor), atol=1e-3)


@pytest.mark.parametrize("says_so", [True, False])
def test_a_checkpoint_with_no_ctc_head_is_refused(tmp_path, says_so):
    wav2vec2(tmp_path, "Wav2Vec2Model")
    if not says_so:
        config = tmp_path / "config.json"
        config.write_text(config.read_text().replace("Wav2Vec2Model", "Wav2Vec2ForCTC"))
    with pytest.raises(leanbeam.Error, match="no CTC head"):
        our_scores(leanbeam.build_graph(model=tmp_path))


def test_weights_that_are_cut_off_or_incomplete_are_refused(tmp_path):
    wav2vec2(tmp_path)
    graph, path = leanbeam.build_graph(model=tmp_path), tmp_path / "model.safetensors"
    weights = {k: v.clone() for k, v in safetensors.load_file(path).items() if "k_proj" not in k}
    path.write_bytes(path.read_bytes()[:-999])
    with pytest.raises(leanbeam.Error, match="cut off"):
        our_scores(graph)
    safetensors.save_file(weights, path, {"format": "pt"})
    with pytest.raises(leanbeam.Error, match=r"its weights lack .*k_proj"):
        our_scores(graph)
