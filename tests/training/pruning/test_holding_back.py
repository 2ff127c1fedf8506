from pathlib import Path

import numpy as np
import pytest

import leanbeam
from leanbeam.formats.audio import Audio, Speaker
from leanbeam.formats.corpus import Utterance
from leanbeam.training.pruning import survey
from leanbeam.training.pruning.bounds import fewest_words, upper_bound
from leanbeam.training.pruning.speakers import Wanted, as_they_come, in_turns

WANTED = Wanted(speakers=2, utterances=10, share=1 / 3)
SPEAKERS = [Speaker(()) for _ in range(9)]


@pytest.mark.parametrize(
    "made",
    [
        lambda who, n: (f"{who}-{n}", Audio(Path(f"{who}-{n}.wav"))),
        lambda who, n: (f"spk{who}_{n}", Audio(Path(f"{who}-{n}.wav"))),
        lambda who, n: (f"utt_{who}{n}", Audio(Path(f"{who}.wav"), n, n + 1)),
        lambda who, n: (f"{n}-{who}", Audio(Path(f"{who}-{n}.wav"), speaker=SPEAKERS[who])),
    ],
    ids=["key", "key with underscores", "recording", "utt2spk"],
)
def test_no_speaker_is_both_heard_and_held_back(made):
    said = {(who, n): made(who, n) for who in range(9) for n in range(6)}
    whose = {key: who for (who, _), (key, _) in said.items()}
    turns = in_turns([Utterance(key, key, audio) for key, audio in said.values()], WANTED)
    held, heard = ([whose[t.utterance.key] for t in turns if t.is_held == h] for h in (True, False))
    assert (len(held), len(heard), len(set(held))) == (12, 42, 2)
    assert len(set(heard[:7])) == 7
    assert not set(held) & set(heard)


def test_a_table_of_one_speaker_still_has_speech_of_both_kinds():
    table = (Utterance(f"a-{n}", "", Audio(Path("a.wav"))) for n in range(30))
    assert 5 <= sum(turn.is_held for turn in as_they_come(table, WANTED)) <= 15


@pytest.mark.parametrize("rate", [0.005, 0.03, 0.1])
def test_the_bound_holds_for_other_speakers_whose_errors_come_in_clumps(rate):
    random, speakers, words = np.random.default_rng(0), np.arange(400) % 8, np.full(400, 10)

    def errors():
        clumps = random.poisson(random.gamma(4, rate / 4, 8)[speakers] * words / 3)
        return clumps + random.poisson(2 * clumps)

    bounds = np.array([upper_bound(errors(), words, speakers) for _ in range(400)])
    assert np.mean([errors().sum() / words.sum() <= bound for bound in bounds]) > 0.92
    assert np.median(bounds) < 2 * rate + 0.007


def test_a_goal_that_the_speech_is_too_little_for_is_not_called_met(small, clip_scores, caplog):
    goal = leanbeam.fit(small, clip_scores, max_disagreement=0.01).report["goal"]
    assert (goal["disagreement"], goal["met"]) == (0, False)
    assert goal["words"] < fewest_words(0.01)
    assert "too little speech" in caplog.text


def test_fit_stops_once_it_has_speech_enough_for_its_weights(small, clip_scores, monkeypatch):
    monkeypatch.setattr(survey, "_FIRST_CHECK_SECONDS", 15)
    speech = {f"{n}-{key}": scores for n in range(24) for key, scores in clip_scores.items()}
    monkeypatch.setattr(survey, "_CHOOSING_SECONDS", 0)
    report = leanbeam.fit(small, speech, features="crowd").report
    assert report["stopped"]
    assert report["utterances"] < 140
