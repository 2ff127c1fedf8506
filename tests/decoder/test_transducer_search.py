import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import SPEECH, lines_by_key, run, sentence_arpa, tiny_onnx

import leanbeam
from leanbeam.decoder.acoustics.families import load_scorer
from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.pruning.tracking import PathTracker
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.decoder.reference_transducer import ReferenceTransducerSearch
from leanbeam.formats.audio import Audio
from leanbeam.training.evaluation.sweep import word_errors

SENTENCES = ["THE CAT SAT", "A CAT EATS", "THE CATS SAT AT A SEAT", "A A TEST", "SEE THE SEA"]
CLIP = SPEECH / "clip3.opus"


def tiny_graph(folder, make=tiny_onnx.zipformer_transducer):
    (make(folder) / "lm.arpa").write_text(sentence_arpa(map(str.split, SENTENCES)))
    return leanbeam.build_graph(model=folder, lm=folder / "lm.arpa")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return tiny_graph(tmp_path_factory.mktemp("transducer"))


def random_frames(seed, count):
    return np.random.default_rng(seed).normal(0, 2, (count, tiny_onnx.WIDTH)).astype(np.float32)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_path_of_the_plain_one(graph, seed):
    """With a beam, on a graph with no regions, so that no greedy path is kept beside it."""
    beam, weight = (math.inf, 7.0, 10.0)[seed % 3], 0.3 * (seed % 2)
    settings = replace(graph.settings, internal_lm_weight=weight, token_bonus=0, word_penalty=-3)
    ctc = replace(graph.ctc, regions=graph.ctc.regions[:0]) if beam < math.inf else graph.ctc
    graph = replace(graph, settings=settings, ctc=ctc)
    frames = random_frames(seed, 5 if beam == math.inf else 25)
    offsets, networks = np.zeros(len(graph.fst.arcs)), load_scorer(settings.model).networks
    expected = ReferenceTransducerSearch(graph, networks, beam, offsets).decode(frames)
    result = leanbeam.Decoder(graph, beam=beam, token_beam=math.inf, lattice_beam=5).decode(frames)
    assert result.cost == pytest.approx(expected.cost, abs=1e-2)
    best = result.lattice.best_path()
    assert best.cost == pytest.approx(expected.cost, abs=1e-2)
    assert tuple(graph.words[word] for word in best.word_ids) == expected.words


def test_paths_with_the_same_last_tokens_share_a_row_of_one_call(graph, monkeypatch):
    networks, batches = load_scorer(graph.settings.model).networks, []
    join = networks.join
    monkeypatch.setattr(networks, "join", lambda *both: batches.append(both[1]) or join(*both))
    graph = replace(graph, settings=replace(graph.settings, internal_lm_weight=0))
    result = leanbeam.Decoder(graph).decode(random_frames(0, 30))
    assert len(batches) == 30
    assert all(len(np.unique(states, axis=0)) == len(states) for states in batches)
    assert 2 < result.mean_active == sum(map(len, batches)) / 30


@pytest.mark.parametrize("make", [tiny_onnx.zipformer_transducer, tiny_onnx.nemo_transducer])
def test_blocks_threads_and_pickling_change_nothing(tmp_path, make):
    decoder = leanbeam.Decoder(tiny_graph(tmp_path, make), max_active=60, lattice_beam=2)
    frames = whole_matrix(Audio(CLIP), decoder.graph)
    result = decoder.decode(CLIP)
    assert result.words
    assert result.lattice.best_path().words == tuple(result.text.split())
    assert decoder.decode_batch([frames] * 3, jobs=2) == [result] * 3
    copy = pickle.loads(pickle.dumps(decoder))
    copy.begin()
    for block in np.array_split(frames, 7):
        copy.advance(block)
        assert result.text.startswith(copy.partial().stable_text)
    assert copy.finish() == result


def test_forgetting_old_contexts_and_histories_keeps_each_path_its_own(tmp_path):
    """The best path's cost is what the networks give its tokens, when asked one at a time."""
    letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    pieces = [f"▁{first}{second}" for first in letters for second in "AEIOU"]
    graph = leanbeam.build_graph(model=tiny_onnx.zipformer_transducer(tmp_path, pieces=pieces))
    frames, networks = random_frames(0, 1500), load_scorer(str(tmp_path)).networks
    result = leanbeam.Decoder(graph, beam=2.5, acoustic_scale=1).decode(frames)
    assert result.mean_active * len(frames) > 20_000
    said = {round(word.start / 0.04): 1 + pieces.index(f"▁{word.text}") for word in result.words}
    context, cost = [-1, 0], 0.0
    for number, frame in enumerate(frames):
        logits = networks.join(frame[None], networks.predict(np.array([context[-2:]]), None))[0]
        cost += np.logaddexp.reduce(logits.astype(float)) - logits[said.get(number, 0)]
        context += [said[number]] if number in said else []
    assert result.cost == pytest.approx(cost, abs=0.1)


def test_a_path_is_followed_through_the_search_in_its_own_contexts(graph):
    tracker = PathTracker(graph, None, leanbeam.Decoder(graph).options)
    margins = tracker.track_winner(random_frames(0, 30))["margin"]
    assert len(margins) == 30
    assert 0 == margins.min() < margins.max() <= graph.settings.beam


def test_bad_frames_fail_one_utterance(graph):
    decoder, frames = leanbeam.Decoder(graph), random_frames(0, 9)
    with pytest.raises(leanbeam.Error, match=r"10 columns, but .* 12 columns of its encoder"):
        decoder.decode(frames[:, :10])
    expected, broken = decoder.decode(frames), frames.copy()
    broken[4, 2] = np.nan
    with pytest.raises(leanbeam.Error, match="frame 4"):
        decoder.decode(broken)
    assert decoder.decode(frames) == expected
    assert decoder.decode(frames[:0]).text == ""


@pytest.fixture(scope="module")
def real(data, spoken, tmp_path_factory):
    """The real transducer with the words of the synthetic speech, and its encoder's frames."""
    folder, model = tmp_path_factory.mktemp("real"), data / "zipformer/transducer"
    (folder / "lm.arpa").write_text(sentence_arpa(spoken.values()))
    leanbeam.build_graph(model=model, lm=folder / "lm.arpa").save(folder / "graph")
    run("compute-scores", model, SPEECH, folder / "frames.npz")
    return folder


def test_words_come_with_times_confidences_and_rivals(real, spoken):
    done = run("decode", "--format", "json", "graph", "frames.npz", cwd=real)
    results = {line["key"]: line for line in map(json.loads, done.stdout.splitlines())}
    assert sum(word_errors(spoken[key], results[key]["text"].split()) for key in spoken) <= 4
    graph = leanbeam.Graph.load(real / "graph")
    result = leanbeam.Decoder(graph, beam=80, token_beam=15, lattice_beam=80).decode(CLIP)
    assert result.text == results["clip3"]["text"]
    words = leanbeam.Rescorer(graph).with_confidences(result).words
    assert np.median([word.confidence for word in words]) > 0.8
    assert 0.7 < words[-1].end / Audio(CLIP).span()[1] < 1.1
    first, second = result.lattice.nbest(2)
    assert first.words == tuple(result.text.split()) != second.words
    aligned = leanbeam.align(graph, CLIP, result.text).words
    np.testing.assert_allclose([w.start for w in aligned], [w.start for w in words], atol=0.1)


def test_tune_diagnose_and_fit_take_a_transducer(real, spoken):
    text = SPEECH / "text"
    narrow = "--beam", "0.1", "--wide-beam", "30"
    done = run("diagnose", *narrow, "graph", "frames.npz", text, "page.html", cwd=real)
    assert float(done.stdout.removeprefix("Word errors are ").partition("%")[0]) < 6
    run("fit", "graph", "frames.npz", "weights.npz", cwd=real)
    assert Pruning.load(real / "weights.npz").report["held_back"]["learned"]["mean_active"] >= 1
    run("tune", "graph", "frames.npz", text, cwd=real)
    heard = lines_by_key(run("decode", "graph", "frames.npz", cwd=real).stdout)
    assert sum(word_errors(spoken[key], heard[key]) for key in spoken) <= 4
