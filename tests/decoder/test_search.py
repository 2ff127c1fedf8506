import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import kenlm
import numpy as np
import pytest
import pywrapfst as fst
from support import UNITS, WORDS, kenlm_model, make_graph, random_case, random_hmms, random_scores

from leanbeam import Decoder, Error, Pruning
from leanbeam.decoder import compiled
from leanbeam.decoder.reference import ReferenceSearch
from leanbeam.graphs.transducers import Builder, compose


def frames_fst(scores, scale):
    frames = Builder(len(scores) + 1)
    for (frame, unit), score in np.ndenumerate(scores):
        frames.arc(frame, frame + 1, unit + 1, unit + 1, -scale * float(score))
    frames.final(len(scores))
    return frames.fst


def spelt_out_fst(graph):
    """The graph with a state for each HMM state, and without its look-ahead."""
    hmms, settings = graph.hmms, graph.settings
    spelt = Builder(graph.fst.num_states)
    sources = np.repeat(np.arange(graph.fst.num_states), np.diff(graph.fst.first_arc))
    for state, (label, word, cost, target) in zip(sources, graph.fst.arcs.tolist(), strict=True):
        cost += (settings.word_penalty - float(graph.unigram_costs[word])) * bool(word)
        scale = settings.acoustic_scale if hmms.acoustic_transitions else 1
        for s, unit in enumerate(hmms.units[label] if label else []):
            stay, leave = (scale * hmms.transitions[hmms.topology[label], s]).tolist()
            inside = spelt.state()
            spelt.arc(state, inside, 1 + (unit if s else hmms.entry_unit[label]), word, cost)
            spelt.arc(inside, inside, 1 + unit, 0, stay)
            state, word, cost = inside, 0, leave
        spelt.arc(state, target, 0, word, cost)
    for state, cost in enumerate(graph.fst.final_cost.tolist()):
        spelt.final(state, cost)
    return spelt.fst


def kenlm_fst(arpa):
    """A state for every history, so no back-off arcs; all the costs are KenLM's."""
    model, grammar = kenlm_model(arpa), Builder()
    start = kenlm.State()
    model.BeginSentenceWrite(start)
    numbers, todo = {start: 0}, [start]
    while todo:
        state = todo.pop()
        grammar.final(numbers[state], -math.log(10) * model.BaseScore(state, "</s>", kenlm.State()))
        for label, word in enumerate(WORDS, 1):
            following = kenlm.State()
            cost = -math.log(10) * model.BaseScore(state, word, following)
            if following not in numbers:
                numbers[following] = grammar.state()
                todo.append(following)
            grammar.arc(numbers[state], numbers[following], label, label, cost)
    return grammar.fst


@pytest.mark.parametrize("seed", range(64))
def test_unpruned_search_equals_openfst_composition_and_shortest_path(seed, tmp_path):
    graph, scores, arpa = random_case(seed, tmp_path)
    paths = compose(frames_fst(scores, graph.settings.acoustic_scale), spelt_out_fst(graph))
    best = fst.shortestpath(compose(paths, kenlm_fst(arpa)) if arpa else paths).topsort()
    words = [WORDS[arc.olabel - 1] for s in best.states() for arc in best.arcs(s) if arc.olabel]

    result = Decoder(graph).decode(scores)

    assert not result.partial
    assert result.text.split() == words
    assert result.cost == pytest.approx(
        float(fst.shortestdistance(best, reverse=True)[0]), abs=1e-3
    )


def weights_for(graph, offsets, beam, look_ahead=0.0):
    scale, penalty = graph.settings.acoustic_scale, graph.settings.word_penalty
    weights = {"arc": np.asarray(offsets, np.float32)}
    return Pruning(weights, graph.fingerprint, beam, scale, penalty, look_ahead)


def test_pruned_search_equals_the_plain_python_one(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "LM_SLACK", 100.0)
    changed_by_pruning = 0
    for seed in range(64):
        graph, scores, _ = random_case(seed, tmp_path)
        offsets = np.random.default_rng(seed).uniform(-1.5, 1.5, len(graph.fst.arcs))
        expected, strict = (
            ReferenceSearch(graph, 2.5, offsets, entries).decode(scores)
            for entries in (False, True)
        )
        if strict != expected:  # The compiled search lies between the two.
            assert graph.hmms.units.shape[1] == 3
            continue

        result = Decoder(graph, pruning=weights_for(graph, offsets, 2.5)).decode(scores)

        assert result.partial == (expected.cost == math.inf)
        if not result.partial:
            assert tuple(result.text.split()) == expected.words
            assert result.cost == pytest.approx(expected.cost, abs=1e-3)
            changed_by_pruning += result.cost > Decoder(graph).decode(scores).cost + 1e-3
    assert changed_by_pruning > 20


@pytest.mark.parametrize("seed", range(16))
def test_look_ahead_changes_no_cost_when_nothing_is_pruned(seed, tmp_path):
    graph, scores, _ = random_case(seed, tmp_path, frames=70)
    ahead = weights_for(graph, np.zeros(len(graph.fst.arcs)), math.inf, look_ahead=1.0)
    plain, result = Decoder(graph).decode(scores), Decoder(graph, pruning=ahead).decode(scores)
    assert (result.text, result.cost) == (plain.text, pytest.approx(plain.cost, abs=1e-3))


@pytest.mark.parametrize("look_ahead", [0.0, 1.0])
@pytest.mark.parametrize("chunk", [1, 7, 20, 129])
def test_chunks_in_a_reused_buffer_give_the_result_of_one_call(
    small, clip_scores, chunk, look_ahead
):
    decoder = Decoder(small, pruning=weights_for(small, [0] * len(small.fst.arcs), 5, look_ahead))
    scores = clip_scores["clip2"]
    buffer = np.empty((chunk, scores.shape[1]), np.float32)
    decoder.begin()
    for first in range(0, len(scores), chunk):
        part = scores[first : first + chunk]
        buffer[: len(part)] = part
        decoder.advance(buffer if len(part) == chunk else buffer[: len(part)])
    assert decoder.finish() == decoder.decode(scores)


def test_collecting_history_keeps_the_best_path_of_a_long_utterance(tmp_path):
    graph, scores, _ = random_case(4, tmp_path, frames=12_000)
    result = Decoder(graph, lattice_beam=1.0).decode(scores)
    path = result.lattice.best_path()
    assert result.lattice.duration[path.arcs].sum() == len(scores)
    assert path.cost == pytest.approx(result.cost, abs=0.05)
    assert Decoder(graph).decode(scores) == result
    assert result.words[-1].end == pytest.approx(120)


def test_max_and_min_active_bound_the_work(en_us, clip_scores):
    def active(**options):
        return Decoder(en_us, **options).decode(clip_scores["clip3"]).mean_active

    assert active(beam=12, max_active=100) < 200 < 1000 < active(beam=12)
    assert active(beam=2) < 50 < 300 < active(beam=2, min_active=300)


@pytest.mark.parametrize("seed", range(8))
def test_no_weights_can_empty_the_beam(seed, tmp_path):
    graph, scores, _ = random_case(seed, tmp_path)
    hostile = weights_for(graph, np.full(len(graph.fst.arcs), 1e3), 0.1)
    assert math.isfinite(Decoder(graph, pruning=hostile, max_active=1).decode(scores).cost)


def chain_graph(*extra_arcs):
    hmms = random_hmms(np.random.default_rng(0), 3)
    return make_graph([(0, 1, 1, 0, 1), (1, 2, 2, 0, 2), *extra_arcs], [np.inf, np.inf, 0], hmms)


def test_a_path_that_reaches_no_final_state_is_flagged():
    rng = np.random.default_rng(0)
    decoder = Decoder(chain_graph(), lattice_beam=5)
    short, whole = (decoder.decode(random_scores(rng, frames)) for frames in (3, 6))
    assert (short.partial, short.text, short.lattice.best_path().text) == (True, "a", "a")
    assert (whole.partial, whole.text) == (False, "a b")


def test_an_epsilon_cycle_decodes_unless_its_cost_is_negative():
    scores = random_scores(np.random.default_rng(0), 6)
    assert Decoder(chain_graph((1, 0, 0, 0.0, 1))).decode(scores).text == "a b"
    with pytest.raises(Error, match="epsilon cycle of negative cost"):
        Decoder(chain_graph((1, 0, 0, -1.0, 1)))


def test_a_label_that_the_model_lacks_is_refused():
    with pytest.raises(Error, match="unknown input label"):
        Decoder(chain_graph((1, 99, 0, 0.0, 1)))


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (np.zeros((9, 4)), "4 columns, but the graph has 6 units"),
        (np.zeros((UNITS, 9)), "Transpose"),
        (np.zeros(9), "frames × units"),
        (np.full((9, UNITS), 1 / UNITS), "probabilities"),
        (np.where(np.arange(200)[:, None] == 150, np.nan, np.zeros(UNITS)), "frame 150"),
        (np.full((9, UNITS), np.inf), "frame 0"),
    ],
)
def test_bad_scores_are_refused_with_the_cause(scores, message):
    with pytest.raises(Error, match=message):
        Decoder(chain_graph()).decode(scores)


def test_minus_infinity_is_a_valid_score(tmp_path):
    graph, scores, _ = random_case(0, tmp_path)
    low = np.where(np.arange(UNITS) == 2, -1000, scores)
    impossible = np.where(low == -1000, -np.inf, low)
    assert Decoder(graph).decode(impossible).words == Decoder(graph).decode(low).words


def test_any_type_and_layout_of_scores_gives_the_same_words(small, clip_scores, spoken):
    scores = clip_scores["clip1"]
    forms = [scores.astype(np.float16), scores.astype(float), np.asfortranarray(scores), scores + 7]
    assert {Decoder(small).decode(form).text for form in forms} == {" ".join(spoken["clip1"])}


def test_no_frames_give_no_words(small):
    result = Decoder(small, lattice_beam=4).decode(np.zeros((0, 0)))
    assert (result.words, result.frames) == ((), 0)


def test_advance_needs_begin(small, clip_scores):
    decoder = Decoder(small)
    with pytest.raises(Error, match="begin"):
        decoder.advance(clip_scores["clip1"])
    decoder.decode(clip_scores["clip1"])
    with pytest.raises(Error, match="begin"):
        decoder.finish()


def test_a_decoder_can_be_pickled_and_shared_between_threads(small, clip_scores):
    decoder = Decoder(small, beam=8)
    expected = [decoder.decode(scores) for scores in clip_scores.values()]
    pickled = pickle.dumps(decoder)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(pickle.loads(pickled).decode, clip_scores.values())) == expected
    assert len(pickled) < 2000


@pytest.mark.parametrize(
    "option", [{"beam": 0}, {"beam": math.nan}, {"max_active": 0}, {"acoustic_scale": -1}]
)
def test_options_out_of_range_are_named(small, option):
    with pytest.raises(Error, match=next(iter(option))):
        Decoder(small, **option)
