import itertools
import math
import pickle

import numpy as np
import pytest
from support.tiny_ctc import CHARACTERS, SENTENCES, frames, graph_of, spoken

import leanbeam
from leanbeam import Decoder, Error, Graph, Word


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ctc")
    graph_of(folder).save(folder / "graph")
    return Graph.load(folder / "graph")


def noisy(seed):
    rng = np.random.default_rng(seed)
    clean = spoken("|".join(rng.choice(SENTENCES, 4)).replace(" ", "|"))
    return np.where(clean < 0, -12, 0) + rng.normal(0, 3.3, clean.shape).astype(np.float32)


@pytest.mark.parametrize(
    ("said", "text"),
    [
        ("LET_TER|", "LETTER"),
        ("LLA_TTTER|", "LATER"),
        ("THAT|THAT|", "THAT THAT"),
        ("THE|CAT", "THE CAT"),
        ("THE|CAT__", "THE CAT"),
        ("THE|ZORB", "THE ZORB"),
        ("|THE|_|CAT||_|", "THE CAT"),
        ("THE|CATTLEYA|SAT|", "THE CATLEYA SAT"),
        ("THE|ZZ_ZORB|QUUX|SAT|", "THE ZZORB QUX SAT"),
        ("____", ""),
        ("|", ""),
        ("", ""),
    ],
)
@pytest.mark.parametrize("beam", [0.1, None])
def test_spelling_follows_the_scores_at_any_beam(graph, said, text, beam):
    result = Decoder(graph, beam=beam, lattice_beam=5).decode(frames(said))
    assert (result.text, result.partial) == (text, False)
    assert result.lattice.determinize().best_path().text == text


def test_the_lexicon_settles_a_doubt_and_can_be_made_the_only_source(graph):
    doubtful = frames([*"THE|", {"K": -0.2, "C": -2}, *"AT|"])
    assert Decoder(graph).decode(doubtful).text == "THE CAT"
    assert Decoder(graph, token_beam=1).decode(doubtful).text == "THE KAT"
    closed = Decoder(graph, unknown_penalty=math.inf, beam=60, token_beam=30)
    assert closed.decode(frames("THE|KAT|SAT")).text == "THE CAT SAT"


def test_an_n_best_list_has_no_text_twice(graph):
    scores = frames([*"THE|", {"C": 0, "M": -1, "H": -2}, *"AT|SAT"])
    lattice = Decoder(graph, beam=40, lattice_beam=40).decode(scores).lattice
    texts = [path.text for path in lattice.nbest(9)]
    assert texts == ["THE CAT SAT", "THE MAT SAT", "THE HAT SAT"]


def test_a_word_lasts_from_its_first_letter_to_its_last(graph):
    words = Decoder(graph).decode(frames("__A_||___ZOO_RB__|_")).words
    assert words == (Word("A", 0.04, 0.06), Word("ZORB", 0.18, 0.3))


def test_frames_with_a_certain_blank_are_skipped_at_their_cost(graph):
    scores = frames([*"THE|", *"_" * 200, *"CAT|"]) - 0.01
    skipping, full = (Decoder(graph, token_beam=t).decode(scores) for t in (None, math.inf))
    assert skipping.words == full.words
    assert skipping.cost == pytest.approx(full.cost, abs=1e-3)
    assert skipping.mean_active < full.mean_active / 5


@pytest.mark.parametrize(
    ("said", "hotwords", "plain", "text"),
    [
        ([*"A|", {"H": 0, "M": -0.5}, *"AT|"], [], "A HAT", "A HAT"),
        ([*"A|", {"H": 0, "M": -0.5}, *"AT|"], ["mat"], "A HAT", "A MAT"),
        ([*"THE|", {"H": 0, "V": -0.5}, *"AT"], ["VAT"], "THE HAT", "THE VAT"),
        ([*"THE|NEW|", {"W": 0, "Y": -1}, *"ORK|"], ["new  york"], "THE NEW WORK", "THE NEW YORK"),
        ([*"THE|", {"W": 0, "Y": -1}, *"ORK|"], ["NEW YORK"], "THE WORK", "THE WORK"),
        ([*"A|", {"H": 0, "M": -0.5}, *"AT|"], ["MA", "MATE", "MAT ON"], "A HAT", "A HAT"),
    ],
)
def test_hotwords_gain_as_whole_matches(graph, said, hotwords, plain, text):
    decoder = Decoder(graph, lattice_beam=4)
    before, after = decoder.decode(frames(said)), decoder.decode(frames(said), hotwords=hotwords)
    assert (before.text, after.text, after.lattice.best_path().text) == (plain, text, text)
    assert (after.cost == pytest.approx(before.cost)) == (plain == text)
    assert decoder.decode(frames(said)) == before


def test_each_word_of_a_hotword_gains_its_weight_and_a_prefix_nothing(graph):
    decoder, scores = Decoder(graph), spoken("THE|CATTLE|SAT|")

    def gain(*hotwords):
        hot = decoder.decode(scores, hotwords=hotwords, hotword_weight=3)
        return decoder.decode(scores).cost - hot.cost

    gains = gain("CAT"), gain("CATTLE"), gain("CATTLE SAT", "CAT"), gain("CATTLE CAT")
    assert gains == pytest.approx((0, 3, 6, 0), abs=1e-3)


def test_bad_hotwords_are_named(graph, caplog):
    Decoder(graph, hotwords=["CAT", "北京"])
    assert "are skipped: 北京." in caplog.text
    with pytest.raises(Error, match="list of strings"):
        Decoder(graph, hotwords="CAT")


def test_a_decoder_with_hotwords_can_be_pickled(graph):
    decoder = pickle.loads(pickle.dumps(Decoder(graph, hotwords=["VAT"])))
    assert decoder.decode(frames([*"THE|", {"H": 0, "V": -0.5}, *"AT"])).text == "THE VAT"


def check_streaming(decoder, scores, chunk):
    expected = decoder.decode(scores)
    decoder.begin()
    stable = 0
    for first in range(0, len(scores), chunk):
        decoder.advance(scores[first : first + chunk])
        partial = decoder.partial()
        assert stable <= partial.stable <= len(partial.words)
        stable = partial.stable
        assert partial.words[:stable] == expected.words[:stable]
    assert decoder.finish() == expected
    assert stable >= len(expected.words) / 2


@pytest.mark.parametrize("chunk", [1, 3, 17, 50])
@pytest.mark.parametrize("seed", range(4))
def test_a_stream_ends_as_one_call_does_and_keeps_its_stable_words(graph, seed, chunk):
    decoder = Decoder(graph, hotwords=["CAT SAT", "VAT"] * (seed % 2))
    check_streaming(decoder, noisy(seed), chunk)


def test_stable_words_hold_for_a_sphinx_graph_too(small, clip_scores):
    check_streaming(Decoder(small), clip_scores["clip2"], 9)


def test_a_pause_after_speech_ends_the_utterance(graph):
    decoder = Decoder(graph)
    decoder.begin()
    seen = []
    for said in ("", "_" * 60, "THE|ZO", "RB|" + "_" * 30, "_" * 10):
        decoder.advance(frames(said))
        partial = decoder.partial()
        seen.append((partial.text, partial.stable_text, partial.silence, partial.ended))
    assert seen == [
        ("", "", 0, False),
        ("", "", 1.2, False),
        ("THE ZO", "THE", 0, False),
        ("THE ZORB", "THE ZORB", 0.62, False),
        ("THE ZORB", "THE ZORB", 0.82, True),
    ]


def padded():
    utterances = [noisy(seed) for seed in range(3)]
    batch = np.full((3, max(map(len, utterances)), len(CHARACTERS)), np.nan, np.float32)
    for row, scores in zip(batch, utterances, strict=True):
        row[: len(scores)] = scores
    return utterances, batch, np.array([len(scores) for scores in utterances])


def test_logits_log_probabilities_and_padded_batches_give_the_same_words(graph):
    utterances, batch, lengths = padded()
    decoder = Decoder(graph)
    expected = [decoder.decode(scores).words for scores in utterances]
    normalised = batch - np.log(np.exp(batch).sum(axis=2, keepdims=True))
    strided = batch.transpose(1, 0, 2).copy().transpose(1, 0, 2)
    for form, jobs in itertools.product((batch, normalised.astype(float), strided), (1, 2)):
        assert [r.words for r in decoder.decode_batch(form, lengths, jobs=jobs)] == expected
    assert [r.words for r in decoder.decode_batch(utterances)] == expected


def test_torch_tensors_give_the_words_of_their_arrays(graph):
    torch = pytest.importorskip("torch", reason="the [ctc] extra is not installed")
    _, batch, lengths = padded()
    decoder, tensor = Decoder(graph), torch.tensor(batch, requires_grad=True).bfloat16()
    expected = decoder.decode_batch(tensor.detach().float().numpy(), lengths)
    assert decoder.decode_batch(tensor, torch.tensor(lengths)) == expected
    assert decoder.decode(tensor[0, : lengths[0]]) == expected[0]


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        ([1, 2], "2 lengths for 3"),
        ([1.0, 0.5, 1.0], "whole numbers"),
        (None, r"utterance \d: frame"),
    ],
)
def test_a_bad_batch_is_refused(graph, lengths, message):
    with pytest.raises(Error, match=message):
        Decoder(graph).decode_batch(padded()[1], lengths)


def test_probabilities_and_another_models_scores_are_refused(graph):
    with pytest.raises(Error, match="probabilities"):
        Decoder(graph).decode(np.exp(spoken("CAT")))
    with pytest.raises(Error, match=r"29 columns, but .* has 30 units"):
        Decoder(graph).decode(spoken("CAT")[:, 1:])


def test_fitted_pruning_keeps_the_words(graph):
    pruning = leanbeam.fit(graph, [noisy(seed) for seed in range(10)])
    assert (
        Decoder(graph, pruning=pruning).decode(noisy(11)).text
        == Decoder(graph).decode(noisy(11)).text
    )
