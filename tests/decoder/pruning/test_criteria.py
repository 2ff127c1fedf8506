"""Each further way of pruning, on a graph that is small enough to work out by hand."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from support import UNITS, make_graph, random_case, random_hmms

from leanbeam import Config, Decoder, Error, Pruning
from leanbeam.decoder.pruning.config import CLASS_BEAMS, BeamNetwork
from leanbeam.decoder.pruning.tracking import PathTracker
from leanbeam.decoder.pruning.weights import Crowd
from leanbeam.graphs.positions import state_depths


def race(stay=np.inf):
    """Two paths of three arcs, a frame each. "b" wins, after being 1, 3 and then -2 behind."""
    hmms = random_hmms(np.random.default_rng(0), 1)
    hmms.transitions[:, 0] = stay, 0
    hmms.position[:] = 0
    arcs = [(0, 1, 0, 0, 1), (1, 1, 1, 0, 2), (2, 1, 0, 5, 5)]
    arcs += [(0, 1, 0, 1, 3), (3, 1, 2, 2, 4), (4, 1, 0, 0, 5)]
    return make_graph(arcs, [*[np.inf] * 5, 0], hmms), np.zeros((3, UNITS), np.float32)


def test_depth_counts_states_since_the_last_word():
    assert state_depths(race()[0]).tolist() == [0, 1, 0, 1, 0, 1]


def test_the_winner_is_watched_through_each_frame():
    graph, scores = race()
    seen = PathTracker(graph, None, Decoder(graph).options).track_winner(scores)
    assert seen["margin"].tolist() == seen["word_count_beam"].tolist() == [1, 3, 0]
    assert seen["rank"].tolist() == [2, 2, 1]
    assert seen["fan_in_beam"].tolist() == [1, 0, 0]
    assert seen["word_end_beam"].tolist() == [0, 0, 3]
    assert seen["gap_2"].tolist() == [1, 3, 2]


@pytest.mark.parametrize(("name", "needed"), [*zip(CLASS_BEAMS, (3, 3, 3, 1), strict=True)])
def test_a_class_beam_drops_the_winner_just_below_its_deficit(name, needed):
    graph, scores = race(stay=50)  # In a frame where no token can stay, every node may go on.
    texts = [
        Decoder(graph, config=Config(**{name: needed + d})).decode(scores).text for d in (-0.1, 0.1)
    ]
    assert texts == ["a", "b"]


@pytest.mark.parametrize(("bias", "text"), [(-9, "a"), (9, "b")])
def test_the_network_sets_the_beam(bias, text):
    graph, scores = race()
    # The neuron fires where the gap is over 2, and then pulls the output one way or the other.
    network = BeamNetwork(["gap_2"], [[20, -40, 2 * bias]], -bias, span=1.2)
    assert Decoder(graph, beam=4, config=Config(beam_network=network)).decode(scores).text == text


@pytest.mark.parametrize(("radius", "text"), [(0.5, "b"), (1.5, "a")])
def test_a_crowded_frame_narrows_the_next_ones_beam(radius, text):
    graph, scores = race()
    pruning = replace(Pruning.plain(graph, 3.5), crowd=Crowd(weight=1, usual=0, radius=radius))
    assert Decoder(graph, pruning=pruning).decode(scores).text == text  # 3.5 − log 2 < 3


def test_a_weight_on_rivalry_drops_hypotheses_and_keeps_the_words(en_us, clip_scores):
    plain, scores = Pruning.plain(en_us, 9), clip_scores["clip3"]
    wide, strict = (Decoder(en_us, pruning=replace(plain, rival=w)).decode(scores) for w in (0, 9))
    assert strict.mean_active < wide.mean_active
    assert strict.text == wide.text


@pytest.mark.parametrize("seed", range(8))
def test_no_criterion_can_empty_the_beam(seed, tmp_path):
    graph, scores, _ = random_case(seed, tmp_path)
    network = BeamNetwork([], [], -50, span=100)
    config = Config(max_active=1, beam_network=network, **dict.fromkeys(CLASS_BEAMS, 1e-6))
    pruning = replace(Pruning.plain(graph, 0.1), crowd=Crowd(50, -1, 9), rival=50)
    assert math.isfinite(Decoder(graph, pruning=pruning, config=config).decode(scores).cost)


@pytest.mark.parametrize("chunk", [1, 1000])
def test_smoothing_equals_decoding_scores_that_were_smoothed_before(small, clip_scores, chunk):
    scores, hmms = clip_scores["clip1"], small.hmms
    mixed = scores.copy()
    for state, units in enumerate(hmms.units[1:].T):
        mixed[:, units] = (
            0.8 * scores[:, units] + 0.2 * scores[:, hmms.phone_units[state, hmms.phone[1:]]]
        )
    mixed[1:] = 0.7 * mixed[1:] + 0.3 * mixed[:-1]
    decoder = Decoder(small, config=Config(time_smoothing=0.3, context_smoothing=0.2))
    decoder.decode(clip_scores["clip2"])
    decoder.begin()
    for first in range(0, len(scores), chunk):
        decoder.advance(scores[first : first + chunk])
    assert decoder.finish().cost == pytest.approx(Decoder(small).decode(mixed).cost, abs=1e-2)


def test_a_config_survives_its_file(tmp_path):
    config = Config(9.5, 300, fan_in_beam=4, beam_network=BeamNetwork(["time"], [[1, 2, 3]], 4, 5))
    config.save(tmp_path / "c.json")
    assert Config.load(tmp_path / "c.json") == config
    options = Decoder(race()[0], config=tmp_path / "c.json", max_active=7).options
    assert (options.beam, options.max_active) == (9.5, 7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"depth_beam": "7"}, "depth_beam must be positive"),
        ({"depht_beam": 7}, "depht_beam is no setting"),
        ({"time_smoothing": 1}, "time_smoothing"),
        ({"beam_network": {"inputs": []}}, "beam_network is damaged"),
    ],
)
def test_a_bad_config_is_refused_by_name(tmp_path, change, message):
    stored = {"format": "leanbeam config", "format_version": 1} | change
    (tmp_path / "c.json").write_text(json.dumps(stored))
    with pytest.raises(Error, match=rf"c\.json: .*{message}"):
        Config.load(tmp_path / "c.json")
