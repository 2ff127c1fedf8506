import math

import numpy as np
import pytest
import pywrapfst
from support.tiny_kaldi import grammar, scores_for, write_system

from leanbeam import Decoder, Error, Lattice, Pruning, build_graph
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_object, read_table
from leanbeam.formats.kaldi.transition_model import read_transition_model
from leanbeam.graphs.kaldi.static import static_graph

FRAME = math.log(2)


@pytest.fixture
def system(tmp_path):
    return write_system(tmp_path)


def with_grammar(system, *description):
    grammar(*description).write(str(system["lang"] / "G.fst"))
    return build_graph(**system)


def test_a_chain_system_decodes_with_an_arpa_model_on_the_fly(system):
    graph = build_graph(**system, lm=system["lang"] / "lm.arpa")
    result = Decoder(graph, lattice_beam=1).decode(scores_for("xyyyx"))
    assert result.text == "ex why ex"
    assert result.cost == pytest.approx(
        math.log(10) * (1.5 + 0.25 + 1.5 + 1.5) + 15 * FRAME, abs=1e-3
    )
    assert result.lattice.best_path().alignment.tolist()[:9] == [2, 1, 1, 6, 5, 5, 8, 7, 7]
    assert (graph.settings.acoustic_scale, graph.settings.frame_shift) == (1, 0.03)


def test_a_back_off_in_g_is_taken_only_for_words_that_the_state_lacks(system):
    arcs = [(0, 1, "#0", 0.5), (0, 1, "ex", 7), (1, 1, "ex", 1), (1, 0, "why", 2)]
    graph = with_grammar(system, arcs, {1: 0.25})
    assert graph.ngram is not None
    result = Decoder(graph).decode(scores_for("xyyy"))
    assert (result.text, result.cost) == ("ex why", pytest.approx(9.75 + 12 * FRAME, abs=1e-3))


def test_a_command_grammar_allows_only_its_sentences(system):
    arcs = [
        (0, 1, "ex", 0),
        (0, 2, "ex", 1),
        (1, 3, "why", 0),
        (2, 3, "<eps>", 0),
        (0, 3, "both", 0),
    ]
    decoder = Decoder(with_grammar(system, arcs, {3: 0}), beam=1000)
    texts = [decoder.decode(scores_for(phones)).text for phones in ("x", "xy", "xyyy")]
    assert texts == ["ex", "both", "ex why"]
    assert decoder.decode(scores_for("yyy")).text in texts


def test_a_grammar_that_does_not_determinise_is_refused(system):
    arcs = [(0, 1, "ex", 0), (0, 2, "ex", 0), (1, 1, "why", 1), (2, 2, "why", 2)]
    with pytest.raises(Error, match="does not determinise"):
        with_grammar(system, [*arcs, (1, 3, "ex", 0), (2, 3, "both", 0)], {3: 0})


def test_a_grammar_may_reward_a_loop_of_words(system):
    arcs = [(0, 1, "ex", -3), (0, 2, "ex", 1), (1, 0, "why", 0.5), (2, 0, "both", 0)]
    result = Decoder(with_grammar(system, arcs, {1: 0.25})).decode(scores_for("xyyyx"))
    assert (result.text, result.cost) == ("ex why ex", pytest.approx(15 * FRAME - 5.25, abs=1e-3))


def test_a_pronunciation_of_infinite_cost_is_never_said(system):
    path = str(system["lang"] / "L_disambig.fst")
    lexicon = pywrapfst.Fst.read(path)
    arcs = lexicon.mutable_arcs(1)  # Inside "ex".
    arcs.set_value(pywrapfst.Arc(arcs.value().ilabel, 0, math.inf, 0))
    lexicon.write(path)
    graph = with_grammar(system, [(0, 1, "ex", 0), (0, 1, "both", 9)], {1: 0})
    assert Decoder(graph, beam=1000).decode(scores_for("xx")).text == "both"


def test_a_grammar_arc_of_infinite_cost_is_never_taken(system):
    arcs = [(0, 1, "ex", math.inf), (1, 0, "why", 0), (0, 2, "both", 9)]
    graph = with_grammar(system, arcs, {1: 0, 2: 0})
    assert Decoder(graph, beam=1000).decode(scores_for("xx")).text == "both"


def test_a_tree_of_another_model_is_refused(system):
    system["tree"].write_text(system["tree"].read_text().replace("CE 7", "CE 9"))
    with pytest.raises(Error, match="the tree gives pdfs that the model lacks"):
        build_graph(**system, lm=system["lang"] / "lm.arpa")


def test_a_state_with_no_pdf_inside_a_phone_is_refused(system):
    model = system["transition_model"]
    model.write_text(model.read_text().replace("<ForwardPdfClass> 0 <SelfLoopPdfClass> 1", ""))
    with pytest.raises(Error, match="the phone x has an inner state with no pdf"):
        build_graph(**system, lm=system["lang"] / "lm.arpa")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"self_loop_scale": 1e300}, "self_loop_scale must be below 1000"),
        ({"frame_shift": 1e300}, "frame_shift must be below 1000"),
        ({"min_active": 2**31}, "min_active must be from 0"),
        ({"hclg": "a"}, "needs --transition-model"),
        ({"hclg": "a", "transition_model": "b", "words": "c", "lm": "d"}, "--lm does not go with"),
    ],
)
def test_parts_that_make_no_graph_are_refused(parts, message):
    with pytest.raises(Error, match=message):
        build_graph(**parts)


@pytest.fixture(scope="module")
def imported(digits):
    model, words = digits / "final.mdl", digits / "words.txt"
    return build_graph(hclg=digits / "HCLG.fst", transition_model=model, words=words)


def test_the_graph_from_the_tree_gives_the_words_of_kaldis_own(digits, digit_scores, imported):
    built = build_graph(tree=digits / "tree", transition_model=digits / "final.mdl", lang=digits)
    expected = read_transcripts(digits / "decode.txt")
    ours, kaldis = (Decoder(graph, acoustic_scale=0.083333) for graph in (built, imported))
    assert built.ngram is not None
    for key, scores in read_table(digit_scores, MATRIX):
        one, other = ours.decode(scores), kaldis.decode(scores)
        assert one.text.split() == other.text.split() == expected[key]
        assert one.cost == pytest.approx(other.cost, abs=0.01)
        assert [w.start for w in one.words] == pytest.approx(
            [w.start for w in other.words], abs=0.1
        )


def test_word_times_follow_the_phones_of_kaldis_alignment(digits, imported):
    lattices = dict(Lattice.read(f"ark:gunzip -c {digits}/lat.*.gz |", acoustic_scale=0.083333))
    phones = read_transition_model(digits / "final.mdl").transitions["phone"]
    for key, scores in read_table(f"ark:{digits}/loglikes.ark", MATRIX):
        speech = np.flatnonzero(phones[lattices[key].best_path().alignment] > 1)
        words = Decoder(imported, acoustic_scale=0.083333).decode(scores).words
        covered = [f for w in words for f in range(round(100 * w.start), round(100 * w.end))]
        assert covered == speech.tolist()


def test_folding_self_loops_changes_no_cost_or_alignment(digits, imported):
    model, fst = read_transition_model(digits / "final.mdl"), read_object(digits / "HCLG.fst", FST)
    unfolded = static_graph(fst, model, fold_loops=False)
    _, scores = next(read_table(f"ark:{digits}/loglikes.ark", MATRIX))
    one, other = (
        Decoder(g, lattice_beam=1).decode(scores).lattice.best_path() for g in (imported, unfolded)
    )
    assert len(imported.fst.arcs) < len(unfolded.fst.arcs)
    assert (one.graph_cost, one.cost) == pytest.approx((other.graph_cost, other.cost), abs=0.01)
    assert one.alignment.tolist() == other.alignment.tolist()


def test_a_kaldi_graph_looks_ahead_with_its_own_pdfs(digits, digit_scores):
    graph = build_graph(
        hclg=digits / "HCLG.fst", transition_model=digits / "final.mdl", words=digits / "words.txt"
    )
    wide, plain, ahead = (
        Decoder(graph, pruning=Pruning.plain(graph, *search), min_active=0)
        for search in ((30,), (3,), (3, 1))
    )
    lost = np.zeros(2)
    for _, scores in read_table(digit_scores, MATRIX):
        lost += [d.decode(scores).cost > wide.decode(scores).cost + 0.01 for d in (plain, ahead)]
    assert lost[1] < lost[0] / 2
