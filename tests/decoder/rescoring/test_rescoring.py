import itertools
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support import (
    SPEECH,
    arpa_text,
    kenlm_model,
    random_arpa,
    random_case,
    random_lattice,
    sentence_arpa,
    walk_all_paths,
)
from support.tiny_ctc import SENTENCES, frames, graph_of

import leanbeam
from leanbeam import Decoder, Error, Rescorer
from leanbeam.decoder.lattice import segments
from leanbeam.decoder.rescoring import nbest
from leanbeam.decoder.rescoring.options import METHODS
from leanbeam.decoder.rescoring.sentence_lms import CausalLm
from leanbeam.formats.lm.arpa import read_arpa
from leanbeam.graphs.ngram import compile_ngram

UNPRUNED = {"count": 10**5, "stack_limit": 10**6, "envelope": math.inf, "heuristic_weight": 0}


def write_lm(path, seed, order):
    path.write_text(random_arpa(np.random.default_rng(seed), order))
    model = kenlm_model(path)
    return lambda words: -math.log(10) * model.score(" ".join(words))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(12))
def test_every_method_equals_brute_force_with_kenlm(method, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "MOST_CROSSING", 2)
    monkeypatch.setattr(nbest, "_MOST_CONTEXTS", 1000)
    lattice = random_lattice(seed)
    old = write_lm(tmp_path / "old", seed, 2)
    new = write_lm(tmp_path / "new", seed + 99, 2 + seed % 4)
    cost, words = min(
        (path.cost + 0.7 * (new(path.words) - old(path.words)) + 0.4 * len(path.words), path.words)
        for path in walk_all_paths(lattice)
    )
    # A* is exact only if no cost is negative, which taking a model out cannot promise.
    lift = 9 * (method == "astar")
    lattice = replace(lattice, acoustic_cost=lattice.acoustic_cost + lift / 0.3 * lattice.duration)
    models = {"lm": tmp_path / "new", "old_lm": tmp_path / "old"}

    rescorer = Rescorer(method=method, lm_weight=0.7, extra_penalty=0.4, **models, **UNPRUNED)
    result = rescorer.rescore(lattice)

    assert tuple(result.text.split()) == words
    assert result.cost == pytest.approx(cost + lift * result.frames, abs=1e-3)


@pytest.mark.parametrize("seed", [4, 5, 6, 7, 12, 13])
def test_best_path_equals_a_first_pass_with_the_new_model(seed, tmp_path):
    graph, scores, arpa = random_case(seed, tmp_path, frames=12)
    rough = replace(graph, ngram=compile_ngram(read_arpa(arpa), 1))
    lattice = Decoder(rough, lattice_beam=math.inf).decode(scores).lattice
    result, expected = Rescorer(rough, lm=arpa).rescore(lattice), Decoder(graph).decode(scores)
    assert (result.text, result.cost) == (expected.text, pytest.approx(expected.cost, abs=1e-3))


def test_past_its_memory_limit_best_path_prunes_and_says_so(tmp_path, caplog):
    write_lm(tmp_path / "lm", 0, 4)
    lattice = random_lattice(1, nodes=40)
    whole = Rescorer(lm=tmp_path / "lm").rescore(lattice)
    assert not caplog.text
    pruned = Rescorer(lm=tmp_path / "lm", max_bytes=60_000).rescore(lattice)
    assert "pruned to a beam of" in caplog.text
    assert len(pruned.lattice.source) < min(400, len(whole.lattice.source))
    assert pruned.cost >= whole.cost


@pytest.mark.parametrize("method", ["nbest", "segmented"])
def test_a_function_chooses_among_distinct_texts(method):
    lattice, asked = random_lattice(3), []
    wanted = lattice.nbest(5)[4].text

    def likes_one(texts):
        asked.extend(texts)
        return [0 if f"{wanted} ".startswith(f"{text} ") else -1000 for text in texts]

    rescorer = Rescorer(lm=likes_one, method=method, count=500, margin=99, extra_penalty=-50)
    assert rescorer.rescore(lattice).text == wanted
    assert method == "segmented" or len(asked) == len(set(asked))
    with pytest.raises(Error, match="a log-probability for each text"):
        Rescorer(lm=lambda texts: [0.0]).rescore(lattice)


@pytest.fixture
def doubts(tmp_path):
    """Three doubts, with pauses and certain words between them."""
    graph = graph_of(tmp_path)
    doubt = [{"C": 0, "M": -0.3, "H": -0.1}, *"AT|", *"_" * 9]
    scores = frames([*"THE|", *doubt, *"SAT|ON|THE|", *doubt, *"THAT|", *doubt])
    return graph, Decoder(graph, lattice_beam=25, beam=30).decode(scores).lattice


def test_segments_hold_every_combination_in_a_short_list(doubts):
    _, lattice = doubts
    lists = lattice.segments(10)
    combined = {
        " ".join(filter(None, (text for text, _ in parts)))
        for parts in itertools.product(*(segment.hypotheses for segment in lists))
    }
    assert combined >= {path.text for path in lattice.nbest(8)}
    assert len(combined) == 27
    assert sum(len(segment.hypotheses) for segment in lists) == 3 * 3 + 5
    assert [a.end for a in lists[:-1]] == [b.start for b in lists[1:]]
    for segment in lists:
        assert segment.hypotheses[0][1] == pytest.approx(lattice.best_path().cost, abs=1e-3)


def test_a_segment_is_scored_in_the_context_of_those_before_it(doubts):
    graph, lattice = doubts

    def wants_one_noun(texts):
        nouns = ({"CAT", "MAT", "HAT"} & set(text.split()) for text in texts)
        return [-40.0 * len(found) + 30 * ("HAT" in found) for found in nouns]

    rescorer = Rescorer(graph, lm=wants_one_noun, method="segmented", lm_weight=1, margin=99)
    assert rescorer.rescore(lattice).text == "THE HAT SAT ON THE HAT THAT HAT"


@pytest.mark.parametrize("method", METHODS)
def test_ctc_lattices_keep_their_spelt_words_under_another_model(method, tmp_path):
    graph = graph_of(tmp_path)
    scores = frames([*"ZORB|A|", {"H": 0, "M": -1}, *"AT"])
    first = Decoder(graph, lattice_beam=20, beam=20).decode(scores)
    (tmp_path / "new").write_text(
        sentence_arpa(s.lower().split() for s in [*SENTENCES, *["A MAT"] * 99])
    )
    second = Rescorer(graph, lm=tmp_path / "new", method=method, heuristic_weight=0).rescore(
        first.lattice
    )
    assert (first.text, second.text) == ("ZORB A HAT", "ZORB A MAT")
    assert [(w.start, w.end) for w in second.words] == [(w.start, w.end) for w in first.words]


@pytest.fixture(scope="module")
def rough(small):
    return leanbeam.build_graph(lm=small.folder.parent / "lm.arpa", order=1, cross_word=False)


@pytest.mark.parametrize("clip", ["clip1", "clip3"])
@pytest.mark.parametrize("method", ["shortest-first", "astar"])
def test_the_stack_search_works_out_the_cost_that_the_first_pass_does(
    small, clip_scores, method, clip
):
    first = Decoder(small, beam=30, lattice_beam=6).decode(clip_scores[clip])
    rescorer = Rescorer(small, method=method, envelope=30)
    second = rescorer.rescore(first.lattice, clip_scores[clip])
    assert (second.text, second.cost) == (first.text, pytest.approx(first.cost, abs=0.01))


def test_boundaries_that_may_move_bring_a_rough_pass_nearer_the_full_one(small, rough, clip_scores):
    scores = clip_scores["clip3"]
    first, full = (Decoder(g, beam=20, lattice_beam=1).decode(scores) for g in (rough, small))
    rescorers = (Rescorer(rough, lm=small, method="shortest-first", free_frames=n) for n in (0, 9))
    fixed, free = (rescorer.rescore(first.lattice, scores) for rescorer in rescorers)
    assert first.cost > fixed.cost > free.cost > full.cost - 0.01


def test_shortest_first_gives_a_result_however_hard_it_prunes(small, rough, clip_scores, caplog):
    for scores in clip_scores.values():
        lattice = Decoder(rough, beam=15, lattice_beam=9).decode(scores).lattice
        tight = Rescorer(rough, lm=small, method="shortest-first", envelope=0.01, stack_limit=1)
        assert tight.rescore(lattice, scores).words
    assert not caplog.text


def test_the_stack_search_takes_the_same_speech_or_none(small, clip_scores):
    lattice = Decoder(small, lattice_beam=4).decode(clip_scores["clip1"]).lattice
    rescorer = Rescorer(small, method="astar")
    assert rescorer.rescore(lattice, SPEECH / "clip1.opus").text == lattice.best_path().text
    assert rescorer.rescore(lattice).cost == pytest.approx(lattice.best_path().cost, abs=0.01)
    with pytest.raises(Error, match=r"the lattice has \d+ frames, but the speech 50"):
        rescorer.rescore(lattice, clip_scores["clip1"][:50])


@pytest.mark.parametrize("method", METHODS)
def test_bad_lattices_and_models_get_a_message(method, tmp_path):
    write_lm(tmp_path / "lm", 0, 2)
    lattice, rescorer = random_lattice(0), Rescorer(lm=tmp_path / "lm", method=method)
    arrays = {k: v[:0] for k, v in vars(lattice).items() if isinstance(v, np.ndarray)}
    with pytest.raises(Error, match="the lattice is empty"):
        rescorer.rescore(replace(lattice, **arrays))
    with pytest.raises(Error, match="has a cycle"):
        rescorer.rescore(replace(lattice, target=np.r_[lattice.target[:-1], lattice.source[-1]]))
    with pytest.raises(Error, match=r"any of the lattice's words\. It lacks x, y, z"):
        rescorer.rescore(replace(lattice, words=["<eps>", "x", "y", "z"]))
    (tmp_path / "few").write_text(arpa_text([{(w,): (-1, None) for w in ("<s>", "</s>", "a")}]))
    only_b = replace(lattice, word=np.where(lattice.source == 0, 2, 1).astype(np.int32))
    with pytest.raises(Error, match=r"nor all the words of any path of the lattice\. It lacks b"):
        Rescorer(lm=tmp_path / "few", method=method).rescore(only_b)


@pytest.mark.parametrize("options", [{"mbr": True}, {"method": "segmented", "confidence": True}])
def test_memory_grows_in_proportion_to_the_utterance(options, tmp_path):
    graph = graph_of(tmp_path)
    rescorer, peaks = Rescorer(graph, lm=graph, **options), []
    for repeats in (20, 200):
        scores = frames([*"THE|", {"C": 0, "M": -0.3}, *"AT|"] * repeats)
        lattice = Decoder(graph, lattice_beam=8).decode(scores).lattice
        tracemalloc.start()
        assert len(rescorer.rescore(lattice).words) == 2 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 12 * peaks[0]


@pytest.mark.usefixtures("data")
def test_a_causal_model_in_batches_equals_its_own_loss(doubts):
    torch = pytest.importorskip("torch", reason="the [ctc] extra is not installed")
    lm = CausalLm("distilbert/distilgpt2")
    texts = [("THE CAT SAT ON THE MAT", True), ("I'M", False), ("A b", False)]
    expected = []
    for written in ("The cat sat on the mat.", "I'm", "A b"):
        ids = torch.tensor([lm._tokenizer("<|endoftext|>" + written)["input_ids"]])
        expected.append(-lm._network(ids, labels=ids).loss.item() * (ids.shape[1] - 1))
    assert lm.log_probabilities(texts) == pytest.approx(expected, abs=1e-2)
    paths = (lattice := doubts[1]).nbest(5)
    costs = [path.cost - path.graph_cost for path in paths]
    costs -= lm.log_probabilities([(path.text, True) for path in paths])
    rescorer = Rescorer(
        lm="distilbert/distilgpt2", lm_weight=1, old_weight=0, extra_penalty=0, count=5, margin=99
    )
    assert rescorer.rescore(lattice).cost == pytest.approx(costs.min(), abs=0.05)
