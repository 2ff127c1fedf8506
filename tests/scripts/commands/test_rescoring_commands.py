import json
from collections import defaultdict

import numpy as np
import pytest
from support import LEANBEAM, SPEECH, lines_by_key, run, sentence_arpa
from support.tiny_ctc import SENTENCES, frames, graph_of

from leanbeam import Graph, Lattice
from leanbeam.formats.kaldi.tables import read_table
from leanbeam.formats.kaldi.transition_model import read_transition_model
from leanbeam.formats.kaldi.values import FLOAT_PAIRS, POSTERIORS
from leanbeam.formats.symbols import read_symbols


@pytest.fixture
def folder(tmp_path):
    graph_of(tmp_path).save(tmp_path / "graph")
    said = {"../u": frames([*"ZORB|A|", {"H": 0, "M": -0.5}, *"AT"]), "v": frames("THE|CAT")}
    np.savez(tmp_path / "s.npz", **said)
    (tmp_path / "new.arpa").write_text(sentence_arpa(s.split() for s in SENTENCES + ["A MAT"] * 99))
    run("decode", "--lattices", "ark:lat.ark", "graph", "s.npz", cwd=tmp_path)
    return tmp_path


@pytest.mark.parametrize("method", ["best-path", "segmented", "shortest-first"])
def test_two_commands_equal_both_passes_in_one(folder, method):
    apart = run(
        "rescore", "--method", method, "--lm", "new.arpa", "graph", "ark:lat.ark", cwd=folder
    )
    joined = run("decode", "--rescore", method, "--lm", "new.arpa", "graph", "s.npz", cwd=folder)
    assert apart.stdout == joined.stdout == "../u ZORB A MAT\nv THE CAT\n"


def test_ctm_and_json_have_confidences(folder):
    lines = run("decode", "--format", "ctm", "graph", "s.npz", cwd=folder).stdout.splitlines()
    done = run("rescore", "--mbr", "--format", "json", "graph", "ark:lat.ark", cwd=folder)
    words = [word for line in done.stdout.splitlines() for word in json.loads(line)["words"]]
    assert [line.split()[4:] for line in lines] == [
        [word["word"], f"{word['confidence']:.3f}"] for word in words
    ]
    assert 0 < words[2]["confidence"] < words[4]["confidence"] < 1
    plain = run("decode", "--format", "ctm", "--no-confidence", "graph", "s.npz", cwd=folder)
    assert plain.stdout.splitlines() == [line.rpartition(" ")[0] for line in lines]


def test_slf_files_and_drawings_stay_in_their_folder_and_can_be_rescored(folder):
    run("rescore", "--slf", "out", "--draw", "out", "graph", "ark:lat.ark", cwd=folder)
    names = sorted(path.name for path in (folder / "out").iterdir())
    assert names == ["..%2Fu.slf", "..%2Fu.svg", "v.slf", "v.svg"]
    assert run("rescore", "-", "out", cwd=folder).stdout == "../u ZORB A HAT\nv THE CAT\n"


def test_bad_lattices_are_named_and_the_others_go_on(folder):
    table = "empty\n\ncycle\n0 1 1 0,0,\n1 0 1 0,0,\n1\n\ngood\n0 1 2 0,0,\n1\n\n"
    (folder / "words.txt").write_text("<eps> 0\nA 1\nCAT 2\n")
    done = run(
        "rescore", "--lm", "new.arpa", "words.txt", "ark:-", input=table, status=1, cwd=folder
    )
    assert done.stdout == "good CAT\n"
    assert "utterance empty: the lattice is empty" in done.stderr
    assert "utterance cycle: the lattice has a cycle" in done.stderr


def test_tune_finds_a_second_passs_weight_and_rescore_uses_it(folder):
    (folder / "text").write_text("../u ZORB A HAT\nv THE CAT\n")
    run("tune", "--lm", "new.arpa", "graph", "s.npz", "text", cwd=folder)
    assert "new.arpa" in Graph.load(folder / "graph").settings.rescoring
    done = run("rescore", "--lm", "new.arpa", "graph", "ark:lat.ark", cwd=folder)
    assert done.stdout.startswith("../u ZORB A HAT")


def test_shortest_first_and_align_take_audio(small, spoken, tmp_path):
    clip, table = SPEECH / "clip3.opus", f"ark:{tmp_path}/lat.ark"
    both = run("decode", "--rescore", "shortest-first", "--lattices", table, small.folder, clip)
    second = "rescore", "--method", "shortest-first", small.folder, table
    assert "With no --speech" in run(*second).stderr
    assert run(*second, "--speech", clip).stdout == both.stdout
    ctm = run("align", small.folder, clip, SPEECH / "text").stdout
    assert (
        [line.split()[4] for line in ctm.splitlines()] == spoken["clip3"] == both.stdout.split()[1:]
    )


@pytest.fixture(scope="module")
def aligned(digits, tmp_path_factory):
    table = f"ark:{tmp_path_factory.mktemp('aligned')}/lat.ark"
    system = digits / "word_boundary.int", digits / "final.mdl"
    done = run("lattice-align-words", *system, f"ark:gzip -dc {digits}/lat.1.gz |", table)
    assert "Successfully aligned 80 lattices; 0 had errors." in done.stderr
    return table


def test_each_aligned_arc_has_the_phones_of_its_word_in_kaldis_lexicon(digits, aligned):
    transitions = read_transition_model(digits / "final.mdl").transitions
    words, phones = (read_symbols(digits / f"{name}.txt") for name in ("words", "phones"))
    lexicon = {tuple(line.split()) for line in (digits / "lexicon.txt").read_text().splitlines()}
    before = dict(Lattice.read(f"ark:gzip -dc {digits}/lat.1.gz |"))
    for key, lattice in Lattice.read(aligned):
        for ours, theirs in zip(lattice.nbest(5), before[key].nbest(5), strict=True):
            assert (ours.words, ours.cost) == (theirs.words, pytest.approx(theirs.cost, abs=0.05))
        for arc in np.flatnonzero(lattice.word):
            said = transitions[lattice.alignment[lattice.frames_of([arc])]]
            opening = said["phone"][(said["hmm_state"] == 0) & (said["destination"] != 0)]
            spelt = (phones[phone].rpartition("_")[0] for phone in opening)
            assert (words[lattice.word[arc]], *spelt) in lexicon


def test_the_ctm_tools_agree_with_each_other_and_with_forced_alignment(
    digits, aligned, digit_scores, tmp_path
):
    def rows(text):
        by_key = defaultdict(list)
        for key, _, *rest in map(str.split, text.splitlines()):
            by_key[key].append(rest)
        return by_key

    scale, words = "--acoustic-scale=0.083333", read_symbols(digits / "words.txt")
    best = rows(
        run("nbest-to-ctm", f"ark:{LEANBEAM} lattice-1best {scale} {aligned} ark:- |", "-").stdout
    )
    sure = rows(run("lattice-to-ctm-conf", scale, "--decode-mbr=false", aligned, "-").stdout)
    tables = [f"ark,t:{tmp_path}/{name}" for name in ("words", "risk", "slots", "times")]
    run("lattice-mbr-decode", scale, "--one-best-times", aligned, *tables)
    given = rows(run("lattice-to-ctm-conf", scale, aligned, tables[0], "-").stdout)
    slots, times = dict(read_table(tables[2], POSTERIORS)), dict(read_table(tables[3], FLOAT_PAIRS))
    for key, mbr in lines_by_key((tmp_path / "words").read_text()).items():
        assert [row[2] for row in sure[key]] == [row[2] for row in best[key]]
        assert [str(slot[0][0]) for slot in slots[key][1::2]] == mbr == [r[2] for r in given[key]]
        assert [float(r[0]) for r in given[key]] == pytest.approx(
            [t / 100 for t, _ in times[key]], abs=0.01
        )

    parts = "--hclg", "HCLG.fst", "--transition-model", "final.mdl", "--words", "words.txt"
    run("build-graph", *parts, "--acoustic-scale", "0.083333", tmp_path / "graph", cwd=digits)
    done = run("align", "--format", "json", tmp_path / "graph", digit_scores, digits / "decode.txt")
    kaldis, costs = dict(Lattice.read(aligned, acoustic_scale=0.083333)), []
    for found in (f for f in map(json.loads, done.stdout.splitlines()) if f["key"] in best):
        ours = [[f"{w['start']:.3f}", f"{w['end'] - w['start']:.3f}"] for w in found["words"]]
        assert ours == [row[:2] for row in best[found["key"]]]
        costs.append(found["cost"] - kaldis[found["key"]].best_path().cost)
    assert costs == pytest.approx([0] * 80, abs=0.01)
    again = lines_by_key(run("rescore", tmp_path / "graph", aligned).stdout)
    assert again == {key: [words[int(row[2])] for row in best[key]] for key in best}
