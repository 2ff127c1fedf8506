import io
import json
import logging
import math
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import tones

import leanbeam
from leanbeam import vosk
from leanbeam.vosk import KaldiRecognizer, Model

TWO_SENTENCES = "0.3 rise 0.15 fall 1.5 hüm 0.3 rise 0.3"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tones.write_model(tmp_path_factory.mktemp("models") / "vosk-model-small-xx-0.1")


@pytest.fixture(scope="module")
def model(folder):
    return Model(str(folder))


def results(recognizer, samples, size=3200):
    """Each with the seconds of audio after which it came."""
    data, found = samples.tobytes(), []
    for first in range(0, len(data), size):
        if recognizer.AcceptWaveform(data[first : first + size]):
            found.append(((first + size) / 32000, json.loads(recognizer.Result())))
    return [*found, (len(data) / 32000, json.loads(recognizer.FinalResult()))]


def texts(recognizer, samples, size=3200):
    return [result["text"] for _, result in results(recognizer, samples, size)]


def timed(model, rate=tones.RATE):
    recognizer = KaldiRecognizer(model, rate)
    recognizer.SetWords(True)
    return recognizer


def spans(found):
    return [(w["start"], w["end"]) for _, result in found for w in result.get("result", [])]


@pytest.mark.parametrize(("rate", "size"), [(16000, 3200), (16000, 333), (44100.0, 8000)])
def test_words_have_their_times_in_the_stream_at_any_rate_and_in_any_pieces(model, rate, size):
    recognizer, samples = timed(model, rate), tones.spoken(TWO_SENTENCES, rate)
    expected = np.array([(0.3, 0.78), (0.93, 1.41), (2.91, 3.15), (3.45, 3.93)])
    for start in (0, 4.23):
        found = results(recognizer, samples, size)
        assert [result["text"] for _, result in found] == ["rise fall", "hüm rise"]
        assert np.array(spans(found)) == pytest.approx(start + expected, abs=0.031)


def test_a_confidence_is_the_words_posterior(model):
    ((_, result),) = results(timed(model), tones.spoken("0.3 hüm 0.3"))
    assert result["result"][0]["conf"] == pytest.approx(1 / (1 + 10**-0.25), abs=0.02)


def test_alternatives_are_as_far_apart_as_the_language_model_says(model):
    recognizer = timed(model)
    recognizer.SetMaxAlternatives(2)
    ((_, result),) = results(recognizer, tones.spoken("0.3 hüm 0.3"))
    best, second = result["alternatives"]
    assert (best["text"], second["text"]) == ("hüm", "drone")
    assert best["confidence"] - second["confidence"] == pytest.approx(0.25 * math.log(10), abs=1e-3)
    assert second["result"] == [{"end": 0.54, "start": 0.3, "word": "drone"}]


@pytest.mark.parametrize(
    ("config", "speech", "seconds"),
    [
        ("", "rise fall 3", 0.96 + 0.5),
        ("", "rise 3", 0.48 + 1.0),  # No sentence is likely to end here.
        ("--endpoint.rule3.max-relative-cost=1", "rise 3", 0.48 + 2.0),
        ("--endpoint.rule2.min-trailing-silence=0.9", "rise fall 3", 0.96 + 0.9),
        ("", "6", 5.0),
        ("--endpoint.rule5.min-utterance-length=2", "rise fall " * 3, 2.0),
        ("--endpoint.silence-phones=1:2", "rise fall [unk] [unk] [unk] [unk] 3", 0.96 + 1.0),
    ],
)
def test_endpoints_follow_the_models_rules(tmp_path, config, speech, seconds):
    with (tones.write_model(tmp_path) / "conf/model.conf").open("a") as file:
        file.write(config)
    recognizer = KaldiRecognizer(Model(tmp_path, pruning=False), 16000)
    (heard, _), *_ = results(recognizer, tones.spoken(speech), 320)
    assert seconds <= heard <= seconds + 0.27  # Frames are scored 0.24 s at a time.


def test_a_word_that_begins_just_after_an_endpoint_is_whole(model):
    for pause in np.arange(0.5, 1.2, 0.06):
        found = results(timed(model), tones.spoken(f"rise fall {pause} rise fall"))
        assert " ".join(result["text"] for _, result in found) == "rise fall rise fall"
        assert spans(found)[-1][1] == pytest.approx(1.92 + pause, abs=0.05)


def test_partial_results_grow_and_say_which_words_have_settled(folder):
    recognizer, seen = KaldiRecognizer(Model(folder, min_active=0), 16000), []
    recognizer.SetPartialWords(True)
    for piece in np.array_split(tones.spoken("0.3 rise 0.3 fall 0.3 rise 0.3 rise 0.3"), 40):
        recognizer.AcceptWaveform(piece)
        seen.append(json.loads(recognizer.PartialResult()))
    grown = list(dict.fromkeys(partial["partial"] for partial in seen))
    assert grown[:4] == ["", "rise", "rise fall", "rise fall rise"]
    assert seen[-1]["partial_result"][0] == {"conf": 1.0, "end": 0.78, "start": 0.3, "word": "rise"}
    assert next(p for p in seen if p["partial"])["partial_result"][0]["conf"] == 0.5


def test_result_needs_no_endpoint_and_reset_drops_what_was_said(model):
    recognizer = timed(model)
    assert not recognizer.AcceptWaveform(tones.spoken("rise 0.3").tobytes())
    assert json.loads(recognizer.Result())["text"] == "rise"
    recognizer.AcceptWaveform(tones.spoken("hüm 0.3").tobytes())
    recognizer.Reset()
    assert recognizer.Result() == '{"text": ""}'
    assert spans(results(recognizer, tones.spoken("fall 0.3"))) == [(1.32, 1.8)]


def test_a_whole_recording_may_come_in_one_call(model):
    recognizer = KaldiRecognizer(model, 16000)
    recognizer.AcceptWaveform(bytearray(tones.spoken(TWO_SENTENCES)))
    assert recognizer.FinalResult()[14:-3] == "rise fall drone rise"


def test_recognisers_share_a_model_and_move_between_threads(model):
    said = ["rise fall", "fall rise", "hüm rise"]
    recognizers = [KaldiRecognizer(model, 16000) for _ in said]
    pieces = [np.array_split(tones.spoken(text), 5) for text in said]
    for turn in zip(*pieces, strict=True):
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(KaldiRecognizer.AcceptWaveform, recognizers, turn))
    assert [json.loads(each.FinalResult())["text"] for each in recognizers] == said


def test_subtitles(model):
    audio = io.BytesIO(tones.spoken("0.3 rise fall 0.3 rise").tobytes())
    assert timed(model).SrtResult(audio, words_per_line=2) == (
        "1\n00:00:00,300 --> 00:00:01,260\nrise fall\n\n2\n00:00:01,560 --> 00:00:02,040\nrise\n\n"
    )


def test_a_model_is_found_by_name_language_zip_or_graph(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("VOSK_MODEL_PATH", str(folder.parent))
    archive = shutil.make_archive(tmp_path / "model", "zip", folder.parent, folder.name)
    (tmp_path / "lm.arpa").write_text(tones.OTHER_LM)
    leanbeam.build_graph(model=folder, lm=tmp_path / "lm.arpa").save(tmp_path / "graph")
    models = (
        Model(model_name=folder.name),
        Model(lang="xx"),
        Model(archive),
        Model(tmp_path / "graph"),
    )
    heard = [texts(KaldiRecognizer(each, 16000), tones.spoken("hüm")) for each in models]
    assert heard == [["hüm"]] * 3 + [["drone"]]


def test_find_word(tmp_path):
    find = Model(tones.write_model(tmp_path, "const")).vosk_model_find_word
    assert [find(word) for word in ("fall", "Fall", "")] == [3, -1, -1]


def test_log_level():
    log = logging.getLogger("leanbeam")
    before = log.level
    vosk.SetLogLevel(-1)
    quiet = log.level
    log.setLevel(before)
    assert quiet == logging.WARNING


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: vosk.SpkModel("spk"), "no speaker models"),
        (lambda m: KaldiRecognizer(m, 16000).SetSpkModel(None), "no speaker models"),
        (lambda m: vosk.BatchRecognizer(m, 16000), "BatchRecognizer is for Vosk on a GPU"),
        (lambda m: KaldiRecognizer(m, 16000, "rise fall"), "a JSON list"),
        (lambda m: KaldiRecognizer(m, 16000, '["rise", 1]'), "a JSON list"),
        (lambda m: KaldiRecognizer(m, 16000, '[""]'), "no word"),
        (lambda m: Model(), "needs a model_path"),
        (lambda m: Model("nowhere"), "nowhere: no Vosk model"),
        (lambda m: KaldiRecognizer("model", 16000), "expected a leanbeam.vosk.Model"),
        (lambda m: KaldiRecognizer(m, 16), "16 Hz cannot be speech"),
        (lambda m: KaldiRecognizer(m, 16000).SetMaxAlternatives(-1), "negative"),
        (lambda m: KaldiRecognizer(m, 16000).AcceptWaveform("text"), "must be bytes"),
        (lambda m: KaldiRecognizer(m, 16000).AcceptWaveform(np.zeros(9)), "int16"),
        (lambda m: KaldiRecognizer(m, 16000).AcceptWaveform(np.zeros((9, 2), "i2")), "mono"),
    ],
)
def test_what_cannot_work_is_refused_by_name(model, call, message):
    with pytest.raises(leanbeam.Error, match=message):
        call(model)


@pytest.mark.parametrize("kind", ["ngram", "static"])
def test_a_grammar_chooses_the_words_and_unk_takes_the_rest(tmp_path, kind):
    recognizer = KaldiRecognizer(Model(tones.write_model(tmp_path, kind)), 16000, '["drone rise"]')
    assert texts(recognizer, tones.spoken("hüm rise 1.5 rise 0.3 hüm")) == [
        "drone rise",
        "rise drone",  # The grammar is not strict.
    ]
    recognizer.SetGrammar('["drone", "[unk]"]')
    assert texts(recognizer, tones.spoken("hüm 0.3 fall")) == ["drone [unk]"]
    recognizer.SetGrammar("[]")
    assert texts(recognizer, tones.spoken("hüm 0.3 fall")) == ["hüm fall"]


def test_a_grammar_changes_at_an_endpoint_and_times_go_on(model):
    recognizer = timed(model)
    assert recognizer.AcceptWaveform(tones.spoken("rise fall 1.5"))
    with pytest.raises(leanbeam.Error, match="inside an utterance"):
        recognizer.SetGrammar('["drone"]')
    recognizer.Result()
    recognizer.SetGrammar('["drone"]')
    ((_, result),) = results(recognizer, tones.spoken("hüm 0.3"))
    assert (result["text"], spans([(0, result)])) == ("drone", [(2.46, 2.7)])


def test_a_grammars_word_that_cannot_be_said_is_ignored(model, caplog):
    recognizer = KaldiRecognizer(model, 16000, '["rise 서울", "fall"]')
    assert texts(recognizer, tones.spoken("rise")) == ["rise"]
    assert "ignored: 서울" in caplog.text
