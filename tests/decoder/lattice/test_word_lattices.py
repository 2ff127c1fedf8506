import math
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import pywrapfst
from rapidfuzz.distance import Levenshtein
from support import WORDS, random_lattice, walk_all_paths
from support.tiny_ctc import frames, graph_of

import leanbeam
from leanbeam import Decoder, Error, Lattice, Word
from leanbeam.decoder.lattice import confusion
from leanbeam.decoder.words import WordReader
from leanbeam.formats.lattices import LatticeBuilder


def lattice_of(*arcs, words=("<eps>", *WORDS), reader=None):
    """From (source, target, word, probability, labels). The highest node is the end."""
    built = LatticeBuilder()
    for source, target, word, probability, labels in arcs:
        built.arc(source, target, word, (-math.log(probability), 0), labels)
    built.final(max(arc[1] for arc in arcs), (0, 0), [])
    return Lattice(**vars(built.build(0)), words=words, reader=reader)


def test_mbr_chooses_words_that_no_path_has():
    rows = [((1, 2, 3), 0.4), ((1, 4, 5), 0.3), ((6, 4, 3), 0.3)]
    arcs = []
    for n, ((a, b, c), probability) in enumerate(rows):
        arcs += [(0, 1 + n, a, probability, [1]), (1 + n, 4 + n, b, 1, [1]), (4 + n, 7, c, 1, [1])]
    lattice = lattice_of(*arcs, words=["<eps>", *"abcdef"])
    assert lattice.best_path().text == "a b c"
    assert [(w.text, w.start, round(w.confidence, 4)) for w in lattice.mbr()] == [
        ("a", 0, 0.7),
        ("d", 0.01, 0.6),
        ("c", 0.02, 0.7),
    ]
    slots = [[word.text for word in slot] for slot in lattice.confusion_network()]
    assert slots == [["a", "f"], ["d", "b"], ["c", "e"]]


def expected_errors(lattice, words):
    paths = walk_all_paths(lattice)
    shares = np.exp([-path.cost for path in paths])
    return np.average([Levenshtein.distance(path.words, words) for path in paths], weights=shares)


def test_mbr_bounds_and_lowers_the_expected_errors_of_brute_force():
    gained = 0
    for seed in range(40):
        lattice = random_lattice(seed)
        slots = confusion.fill_slots(lattice.align_words(), 1, improve=True)
        exact = expected_errors(lattice, tuple(word.text for word in lattice.mbr()))
        assert exact - 1e-6 <= slots.expected_errors <= exact + 0.6
        for slot in slots.entries:
            assert sum(entry.probability for entry in slot) == pytest.approx(1)
        gained += expected_errors(lattice, lattice.best_path().words) - exact
    assert gained > 0.1


def test_the_band_changes_nothing_in_a_long_utterance(monkeypatch):
    lattice = random_lattice(0, nodes=5).align_words()
    nodes, arcs = len(lattice.final_cost) - 1, len(lattice.source)
    shift = np.repeat(np.arange(80, dtype=np.int32) * nodes, arcs)
    tiled = {k: np.tile(v, 80) for k, v in vars(lattice).items() if isinstance(v, np.ndarray)}
    tiled |= {name: tiled[name] + shift for name in ("source", "target")}
    tiled["word"] += shift * (tiled["word"] > 0)
    tiled["final_cost"] = np.r_[np.full(80 * nodes, np.inf), 0]
    long = replace(lattice, **tiled, words=None)
    banded = long.mbr()
    monkeypatch.setattr(confusion, "_BAND", 10**6)
    assert len(banded) > 2 * 24
    assert [w.text for w in banded] == [w.text for w in long.mbr()]


@pytest.mark.parametrize("places", [(0, 0), (0, 1), (1, 3), (3, 3), (3, 4), (4, 4)])
def test_words_get_their_own_frames_wherever_their_labels_are(places):
    """Label 1 opens a word, 2 goes on, and 3 is a pause."""
    reader = WordReader(np.array([0, 1, 0, 4], np.int32), 0.01)
    arcs = [(0, [3, 3, 1]), (0, [2, 2]), (0, [3, 1, 1, 2]), (0, [2]), (0, [3])]
    for word, place in reversed(list(enumerate(places, 1))):
        arcs.insert(place, (word, []))
    chain = [(n, n + 1, word, 0.5, labels) for n, (word, labels) in enumerate(arcs)]

    aligned = lattice_of(*chain, reader=reader).align_words()

    path = aligned.best_path()
    spans = zip(aligned.word[path.arcs], aligned.duration[path.arcs], strict=True)
    assert [span for span in spans if span[1]] == [(0, 2), (1, 3), (0, 1), (2, 4), (0, 1)]
    assert path.cost == pytest.approx(7 * math.log(2))


@pytest.mark.parametrize("determinise", [False, True])
def test_aligning_words_keeps_paths_costs_and_times(en_us, clip_scores, determinise):
    result = Decoder(en_us, lattice_beam=6).decode(clip_scores["clip4"])
    lattice = result.lattice.determinize() if determinise else result.lattice
    aligned = lattice.align_words()
    for ours, theirs in zip(aligned.nbest(30), lattice.nbest(30), strict=True):
        assert (ours.text, ours.cost) == (theirs.text, pytest.approx(theirs.cost, abs=1e-2))
    arcs = aligned.best_path().arcs
    ends = np.cumsum(aligned.duration[arcs])[aligned.word[arcs] > 0] / 100
    assert ends.tolist() == [word.end for word in result.words]


@pytest.mark.parametrize("seed", range(6))
def test_slf_and_fst_hold_the_same_paths(seed, tmp_path):
    odd = ["<eps>", "'em", 'a="b" \\ #', "čaj\u00a0x"]
    lattice = replace(random_lattice(seed), words=odd)
    lattice.write_slf(tmp_path / "l.slf", "a key")
    again = Lattice.read_slf(tmp_path / "l.slf")
    for ours, theirs in zip(lattice.nbest(20), again.nbest(20), strict=True):
        assert (ours.words, ours.cost) == (theirs.words, pytest.approx(theirs.cost, abs=1e-4))
        assert lattice.timed_words(ours) == again.timed_words(theirs)
    best = pywrapfst.shortestpath(fst := lattice.to_fst()).topsort()
    labels = [arc.olabel for state in best.states() for arc in best.arcs(state) if arc.olabel]
    assert tuple(map(fst.output_symbols().find, labels)) == lattice.best_path().words


SLF = """# words on nodes
base=10 lmscale=2 wdpenalty=-1
N=4 L=4
I=3 t=0.5 W=!NULL
I=2 time=0.2 W='em
I=1 t=0.3 W="no way"
I=0 t=0
J=0 S=0 E=1 a=-4 l=-1
J=1 S=0 E=2 acoustic=-2 l=-3 # a comment
J=2 S=1 E=3
J=3 S=2 E=3
"""


def test_slf_is_read_with_its_base_and_scales(tmp_path):
    (tmp_path / "l.slf").write_text(SLF)
    lattice = Lattice.read_slf(tmp_path / "l.slf")
    found = [(path.words, path.cost / math.log(10)) for path in lattice.nbest(2)]
    assert found == [(("no way",), pytest.approx(3.5)), (("'em",), pytest.approx(4.5))]
    assert lattice.timed_words(lattice.best_path()) == (Word("no way", 0, 0.3),)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("J=3 S=2 E=3\n", "", "says 4 links, but 3 follow"),
        ("J=2 S=1 E=3", "J=2 S=1 E=9", "the node 9 is used but not defined"),
        ("a=-4", "a=four", "line 8: expected fields"),
        ("t=0.5", "t=0.1", "back in time"),
        ("t=0.5", "t=1e30", "far too large"),
        (SLF, "", "empty or not SLF"),
    ],
)
def test_bad_slf_is_refused_with_the_cause(old, new, message, tmp_path):
    (tmp_path / "l.slf").write_text(SLF.replace(old, new))
    with pytest.raises(Error, match=rf"l\.slf.*{message}"):
        Lattice.read_slf(tmp_path / "l.slf")


def test_a_real_slf_file_is_read(data):
    lattice = Lattice.read_slf(data / "lattices/theanolm.slf")
    assert (len(lattice.final_cost), len(lattice.source)) == (24, 39)
    assert lattice.timed_words(lattice.best_path())[-1].text == "elaborate"


def test_a_drawing_shows_words_as_text():
    lattice = replace(random_lattice(0), words=["<eps>", "<script>", "a&b", "\x07"])
    shown = Counter(node.text for node in ElementTree.fromstring(lattice._repr_svg_()).iter())
    assert shown["<script>"] and shown["a&b"] and shown["\ufffd"]


def test_forced_alignment_gives_the_times_of_decoding_and_their_phones(small, clip_scores, spoken):
    decoded = Decoder(small, beam=30).decode(clip_scores["clip3"])
    found = leanbeam.align(small, clip_scores["clip3"], " ".join(spoken["clip3"]).upper())
    assert [replace(word, text=word.text.lower()) for word in found.words] == list(decoded.words)
    first = found.words[0]
    within = [p.text for p in found.phones if first.start <= p.start < first.end]
    assert (first.text, within) == ("THANK", ["TH", "AE", "NG", "K"])
    assert [p.end for p in found.phones[:-1]] == [p.start for p in found.phones[1:]]
    with pytest.raises(Error, match="'zorb' is not in the lexicon"):
        leanbeam.align(small, clip_scores["clip3"], "thank zorb")
    with pytest.raises(Error, match="2 words cannot be said in 9 frames"):
        leanbeam.align(small, clip_scores["clip3"][:9], "thank you")


def test_forced_alignment_follows_the_transcript_against_ctc_scores(tmp_path):
    found = leanbeam.align(graph_of(tmp_path), frames("_THE|_ZOO_RB"), ["the", "Zorp"])
    assert found.words[0] == Word("the", 0.02, 0.08)
    assert found.words[1] == Word("Zorp", 0.12, 0.24)
    assert [phone.text for phone in found.phones] == [*"THEZORP"]
