import itertools
import math
import pickle
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from support import kenlm_model, sentence_arpa
from support.tiny_ctc import CHARACTERS, SENTENCES, frames, spoken

from leanbeam import Error
from leanbeam.decoder.pyctcdecode import language_model
from leanbeam.pyctcdecode import Alphabet, BeamSearchDecoderCTC, LanguageModel, build_ctcdecoder

DOUBTFUL = frames([*"_A|", {"V": 0, "C": -0.5, "H": -1}, *"AT__"])


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    path = tmp_path_factory.mktemp("lm") / "lm.arpa"
    path.write_text(sentence_arpa(s.split() for s in [*SENTENCES, "<unk>"]))
    return path


@pytest.mark.parametrize("boundary", [True, False])
def test_beams_have_pyctcdecodes_scores_and_frames(lm, boundary):
    decoder = build_ctcdecoder(CHARACTERS, lm, None, 0.7, 2.0, -2.0, boundary)
    beams, model = decoder.decode_beams(DOUBTFUL + 3), kenlm_model(lm)
    total = math.log(1 + math.exp(-0.5) + math.exp(-1))

    assert [beam[0] for beam in beams] == ["A HAT", "A CAT", "A VAT"]
    for (text, _, times, logit_score, lm_score), score in zip(beams, (-1, -0.5, 0), strict=True):
        log10 = model.score(text, boundary, boundary) - 2 * (text == "A VAT")
        assert times == [("A", (1, 2)), (text[2:], (3, 6))]
        assert logit_score == pytest.approx(score - total, abs=1e-3)
        assert lm_score == pytest.approx(logit_score + 0.7 * math.log(10) * log10 + 4, abs=1e-3)


def test_with_no_lm_the_beams_are_the_texts_with_the_best_alignments():
    labels, scores = [" ", "a", "b"], np.random.default_rng(0).normal(size=(5, 4))
    scores -= np.log(np.exp(scores).sum(axis=1, keepdims=True))
    best = {}
    for path in itertools.product(range(4), repeat=5):
        text = " ".join("".join([*labels, ""][t] for t, _ in itertools.groupby(path)).split())
        best[text] = max(best.get(text, -math.inf), scores[range(5), path].sum())
    beams = build_ctcdecoder(labels).decode_beams(scores, beam_width=8)
    assert [beam[0] for beam in beams] == sorted(best, key=best.get, reverse=True)[:8]
    assert [beam[3] for beam in beams] == pytest.approx([best[b[0]] for b in beams], abs=1e-4)
    assert {beam[1] for beam in beams} == {None}


def test_weights_unigrams_hotwords_and_limits_change_the_choice(lm):
    decoder = build_ctcdecoder(CHARACTERS, str(lm))
    assert (
        decoder.decode(DOUBTFUL)
        == decoder.decode(np.exp(DOUBTFUL) / np.exp(DOUBTFUL).sum(1)[:, None])
        == "A HAT"
    )
    assert decoder.decode(DOUBTFUL, hotwords=["big vat"]) == "A VAT"
    assert decoder.decode(DOUBTFUL, token_min_logp=-0.7) == "A CAT"
    assert len(decoder.decode_beams(DOUBTFUL, beam_width=1)) == 1
    assert build_ctcdecoder(CHARACTERS, lm, ["A", "CAT"]).decode(DOUBTFUL) == "A CAT"
    decoder.reset_params(alpha=0.0)
    assert decoder.decode(DOUBTFUL) == "A VAT"
    decoder.reset_params(alpha=np.float32(0.5))
    assert decoder.decode(DOUBTFUL) == "A HAT"


def test_a_beams_state_carries_the_sentence_on(lm):
    decoder, rest = build_ctcdecoder(CHARACTERS, lm), frames([{"C": 0, "H": 0}, *"AT|SAT"])
    first = {text: decoder.decode_beams(spoken(text))[0][1] for text in ("THE", "A")}
    assert decoder.decode(rest, lm_start_state=first["THE"]) == "CAT SAT"
    assert decoder.decode(rest[:3], lm_start_state=first["A"]) == "HAT"


def test_batches_and_copies_give_the_same(lm):
    decoder, batch = build_ctcdecoder(CHARACTERS, lm), [DOUBTFUL, spoken("THE|CAT"), DOUBTFUL[:0]]
    beams = [[(b[0], *b[2:]) for b in decoder.decode_beams(scores)] for scores in batch]
    with ThreadPool(2) as pool:
        assert decoder.decode_batch(pool, batch) == ["A HAT", "THE CAT", ""]
        assert decoder.decode_beams_batch(pool, batch, hotwords=iter([])) == beams
    assert pickle.loads(pickle.dumps(decoder)).decode_beams_batch(None, batch) == beams


def test_a_saved_decoder_comes_back_and_the_graph_is_built_once(lm, tmp_path, monkeypatch):
    model = LanguageModel(kenlm_model(lm), ["A", "CAT"], alpha=0.3)
    decoder = BeamSearchDecoderCTC(Alphabet.build_alphabet(CHARACTERS), model)
    decoder.save_to_dir(tmp_path)
    expected = decoder.decode_beams(DOUBTFUL)
    assert BeamSearchDecoderCTC.load_from_dir(tmp_path).decode_beams(DOUBTFUL) == expected
    monkeypatch.delattr(language_model, "assemble")
    assert BeamSearchDecoderCTC.load_from_dir(tmp_path).decode_beams(DOUBTFUL) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda decoder: decoder.decode(DOUBTFUL[:, 2:]), "28 columns"),
        (lambda decoder: decoder.decode(DOUBTFUL[0]), "frames × units"),
        (lambda decoder: decoder.decode(DOUBTFUL, beam_width=0), "beam_width"),
        (lambda decoder: decoder.decode(DOUBTFUL, lm_start_state=3), "lm_start_state"),
        (lambda decoder: decoder.reset_params(alpha="1"), "alpha must be a number"),
        (lambda _: build_ctcdecoder("abca"), "'a' is there twice"),
    ],
)
def test_bad_arguments_raise_what_both_packages_do(lm, call, message):
    with pytest.raises(ValueError, match=message) as raised:
        call(build_ctcdecoder(CHARACTERS, lm))
    assert isinstance(raised.value, Error)
