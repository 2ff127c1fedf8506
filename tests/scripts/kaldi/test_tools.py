import os
import re
import subprocess
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import pywrapfst as fst
from support import lines_by_key, run
from support.tiny_kaldi import grammar, scores_for, write_system

from leanbeam import Lattice, build_graph
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.symbols import read_symbols
from leanbeam.graphs.transducers import Builder
from leanbeam.scripts.kaldi import TOOLS
from leanbeam.training.evaluation.sweep import error_rate

RECIPE = Path(__file__).parents[3] / "recipes/kaldi/decode.sh"
LATTICE = "utt \n0\t1\t1\t1,10,2_1\n0\t1\t2\t3,4,6_5\n1\t2\t3\t0.5,0,4\n2\t0.25,1,3\n\n"


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """Runs a command line with our tools on the PATH under Kaldi's names."""
    folder = tmp_path_factory.mktemp("bin")
    run("link-kaldi-tools", "--all", folder)
    environment = os.environ | {"PATH": f"{folder}:{os.environ['PATH']}"}

    def execute(line, text=LATTICE, status=0, cwd=None):
        command = ["bash", "-o", "pipefail", "-c", line]
        done = subprocess.run(
            command, input=text, env=environment, cwd=cwd, capture_output=True, text=True
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done

    return execute


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("lattice-copy ark:- ark:- | lattice-copy ark:- ark,t:-", LATTICE),
        ("lattice-best-path ark:- ark,t:-", "utt 2 3 \n"),
        ("lattice-best-path --acoustic_scale=0.1 ark:- '' ark,t:-", "utt 2 1 4 3 \n"),
        ("lattice-scale --lm-scale=4 ark:- ark:- | lattice-best-path ark:- ark,t:-", "utt 1 3 \n"),
        (
            "lattice-add-penalty --word-ins-penalty=1 ark:- ark:- | lattice-1best ark:- ark,t:-",
            "utt \n0\t1\t2\t4,4,6_5\n1\t2\t3\t1.5,0,4\n2\t0.25,1,3\n\n",
        ),
        (
            "lattice-prune --beam=3 ark:- ark,t:-",
            LATTICE.replace("0\t1\t1\t1,10,2_1\n", ""),
        ),
        (
            "lattice-copy --write-compact=false ark:- ark:- |"
            "lattice-determinize-pruned ark:- ark:- |"
            "lattice-to-nbest --n=5 --acoustic-scale=0.1 ark:- ark:- |"
            "nbest-to-linear ark:- ark:/dev/null ark,t:- ark,t:- ark,t:-",
            "utt-1 1 3 \nutt-1 1.75 \nutt-1 11 \nutt-2 2 3 \nutt-2 3.75 \nutt-2 5 \n",
        ),
        (
            "lattice-to-post --acoustic-scale=0.3333333333 ark:- ark,t:-",
            "utt [ 2 0.5 6 0.5 ] [ 1 0.5 5 0.5 ] [ 4 1 ] [ 3 1 ] \n",
        ),
        (
            "lattice-determinize-pruned --max-mem=-1 ark:- ark:- |"
            "lattice-to-nbest --n=99999999999999999999 ark:- ark:- |"
            "nbest-to-linear ark:- '' ark,t:-",
            "utt-1 2 3 \nutt-2 1 3 \n",
        ),
        ("lattice-oracle ark:- 'ark:echo utt 1 7 |' ark,t:- ark,t:-", "utt 1 \nutt 1 3 \n"),
        ("lattice-oracle --wildcard-symbols=3:7 ark:- 'ark:echo utt 1 7 |' '' ark,t:-", "utt 0 \n"),
        ("lattice-copy --exclude='echo utt |' --ignore-missing ark:- ark,t:-", ""),
    ],
)
def test_tools_give_what_was_worked_out_by_hand(shell, line, expected):
    assert shell(line).stdout == expected


def test_compute_wer_prints_kaldis_three_lines(shell):
    line = "compute-wer --text --mode=%s ark:- 'ark:echo one a x c d |'"
    assert shell(line % "all", "one a b c\ntwo e\n").stdout == (
        "%WER 75.00 [ 3 / 4, 1 ins, 1 del, 1 sub ] [PARTIAL]\n"
        "%SER 100.00 [ 2 / 2 ]\nScored 2 sentences, 1 not present in hyp.\n"
    )
    assert "No hypothesis for key two" in shell(line % "strict", "two e\n", status=255).stderr


def test_cmvn_and_deltas_by_hand(shell):
    line = "apply-cmvn --norm-vars 'printf \" [ 6 3 \\n 14 0 ]\" |' ark:- ark:- | add-deltas "
    done = shell(line + "--delta-order=1 --delta-window=1 ark:- ark,t:-", "utt [\n1\n2\n3 ]\n")
    numbers = [float(x) for x in re.findall(r"-?[\d.]+", done.stdout)]
    assert numbers == pytest.approx(np.array([-1, 0.5, 0, 1, 1, 0.5]) / np.sqrt(2 / 3), abs=1e-5)


def test_a_config_file_gives_options_and_the_command_line_wins(shell, tmp_path):
    (tmp_path / "conf").write_text("# scales\n--acoustic-scale=0.1 # low\n--verbose=2\n")
    line = f"lattice-best-path %s --config={tmp_path}/conf ark:- ark,t:-"
    assert shell(line % "").stdout == "utt 1 3 \n"
    assert shell(line % "--acoustic-scale=1").stdout == "utt 2 3 \n"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("lattice-copy ark:-", 1, "Usage: lattice-copy"),
        (
            "lattice-copy ark:/dev/null ark:-",
            1,
            "LOG (lattice-copy[leanbeam]:main()) Done copying 0",
        ),
        ("lattice-copy --sparkle ark:- ark:-", 255, "Invalid option --sparkle"),
        ("lattice-prune --beam=wide ark:- ark:-", 255, "--beam=<float>"),
        ("lattice-to-nbest --random ark:- ark:-", 255, "Unsupported option --random"),
        ("lattice-copy ark:missing ark:-", 255, "ark:missing: No such file"),
        ("lattice-copy lat.gz ark:-", 255, "not a Kaldi table"),
        ("tr '\\n' '\\r' | compute-wer ark:- ark:/dev/null", 255, "carriage return"),
        ("sed s/2_1/-2_1/ | lattice-to-post ark:- ark:-", 255, "utterance utt: damaged"),
        ("nbest-to-linear ark:- ark:-", 1, "more than one path"),
    ],
)
def test_failures_have_kaldis_exit_status(shell, line, status, message):
    assert message in shell(line, status=status).stderr


def test_an_empty_lattice_and_a_cycle_get_a_warning_and_the_rest_go_on(shell):
    done = shell("lattice-best-path ark:- ark,t:-", f"none \n\nloop \n0 0 1\n0\n\n{LATTICE}")
    assert done.stdout == "utt 2 3 \n"
    assert "utterance none: the lattice is empty" in done.stderr
    assert "utterance loop: the lattice has a cycle" in done.stderr


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("lattice-copy ark:- ark:- | head -c -9", "utterance last: cut short"),
        ("head -n 6; exit 7", "failed with status 7"),
    ],
)
def test_broken_input_is_named_and_finished_lattices_are_kept(shell, tmp_path, source, message):
    line = f"lattice-copy 'ark:{source} |' ark,t:{tmp_path}/out"
    assert message in shell(line, LATTICE + LATTICE.replace("utt", "last"), status=255).stderr
    assert (tmp_path / "out").read_text() == LATTICE


@pytest.mark.parametrize("tool", TOOLS)
def test_help_shows_an_example(tool):
    assert f"Example: {tool.removesuffix('-parallel')} " in run(tool, "--help").stderr


def test_links_never_replace_another_program(tmp_path):
    (tmp_path / "lattice-copy").write_text("Kaldi's own")
    assert "another program" in run("link-kaldi-tools", tmp_path, status=1).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["lattice-copy"]


@pytest.fixture
def chain(tmp_path):
    """A folder with the tiny chain system, its graph, and scores for two utterances."""
    build_graph(**write_system(tmp_path), lm=tmp_path / "lm.arpa").save(tmp_path / "graph")
    kaldiio.save_ark(str(tmp_path / "scores"), {"a": scores_for("xyyy"), "b": scores_for("y")[:1]})
    return tmp_path


def test_threads_keep_the_order_the_warnings_and_what_came_before_a_fatal_error(shell, chain):
    scores = {f"u{n:02}": scores_for("xyyy" * (20 - n)) for n in range(20)}
    scores |= {"u05": scores_for("y")[:1], "u15": np.zeros((3, 5), np.float32)}
    kaldiio.save_ark(str(chain / "scores"), scores)
    line = "latgen-faster-mapped%s --acoustic-scale=1 --min-active=0 final.mdl graph ark:scores "
    line += "ark,t:-"
    one, two = (shell(line % n, cwd=chain, status=255) for n in ("", "-parallel --num-threads=2"))
    assert two.stdout == one.stdout
    assert re.findall(r"u\d+", two.stdout) == [f"u{n:02}" for n in range(15) if n != 5]
    assert "Not producing output for utterance u05" in two.stderr
    assert "utterance u15: 5 columns" in two.stderr


def test_latgen_takes_a_graph_folder_and_follows_allow_partial(shell, chain):
    line = "latgen-faster-mapped --acoustic-scale=1 --min-active=0 %s final.mdl graph/HCLG.fst "
    line += "ark:scores ark:/dev/null ark,t:-"
    strict, partial = (shell(line % flag, cwd=chain) for flag in ("", "--allow-partial"))
    assert strict.stdout == "a 1 2 \n"
    assert "Done 1 utterances, failed for 1" in strict.stderr
    assert list(lines_by_key(partial.stdout)) == ["a", "b"]


def test_latgen_takes_a_graph_for_each_utterance(shell, chain):
    forced = Builder(2)
    forced.arc(0, 1, 6, 9)
    forced.arc(1, 1, 5, 0)
    forced.final(1)
    (chain / "graphs").write_bytes(b"b " + forced.fst.write_to_string())
    line = "latgen-faster-mapped final.mdl ark:graphs ark:scores ark:/dev/null ark,t:- ark,t:-"
    assert shell(line, cwd=chain).stdout == "b 9 \nb 6 \n"


def test_a_model_of_another_graph_is_refused(shell, chain):
    wrong = grammar([(0, 1, "ex", 0)], {1: 0}).relabel_pairs(ipairs=[(1, 99)])
    wrong.write(str(chain / "HCLG.fst"))
    done = shell("latgen-faster-mapped final.mdl HCLG.fst ark:scores ark:-", status=255, cwd=chain)
    assert "HCLG.fst: the graph has the transition id 99, but the model has only 8" in done.stderr


def kaldis_lattices(digits):
    return f"ark:gunzip -c {digits}/lat.*.gz |"


def as_text(output, digits):
    words = read_symbols(digits / "words.txt")
    return {key: [words[int(w)] for w in ids] for key, ids in lines_by_key(output).items()}


def test_kaldis_lattices_give_kaldis_best_paths_and_wer(shell, digits):
    line = (
        f"lattice-scale --inv-acoustic-scale=10 '{kaldis_lattices(digits)}' ark:- |"
        "lattice-add-penalty --word-ins-penalty=0.5 ark:- ark:- | lattice-best-path ark:- ark,t:-"
    )
    found = as_text(shell(line).stdout, digits)
    assert found == read_transcripts(digits / "best-path.lmwt10.wip0.5.txt")
    text = "".join(f"{key} {' '.join(words)}\n" for key, words in found.items())
    scored = shell(f"compute-wer --text --mode=present ark:{digits}/text ark,p:-", text)
    assert scored.stdout.startswith("%WER 0.40 [ 9 / 2236, 3 ins, 3 del, 3 sub ]\n")


@pytest.fixture(scope="module")
def recipe(shell, digits, tmp_path_factory):
    out = tmp_path_factory.mktemp("recipe")
    shell(f"{RECIPE} final.mdl . . ark:mfcc.ark ark:cmvn.ark {out}", cwd=digits)
    return out


def test_gmm_latgen_gives_kaldis_words_and_log_likelihoods(recipe, digits):
    logged = re.findall(r"for utterance (\S+) is (\S+) over (\d+)", (recipe / "log").read_text())
    expected = read_transcripts(digits / "loglike-per-frame.txt")
    assert {key: frames for key, _, frames in logged} == {k: v[1] for k, v in expected.items()}
    assert max(abs(float(ours) - float(expected[key][0])) for key, ours, _ in logged) < 0.001
    ours = Lattice.read(
        f"ark:gunzip -c {recipe}/lat.gz |", words=digits / "words.txt", acoustic_scale=0.083333
    )
    words = {key: list(lattice.best_path().words) for key, lattice in ours}
    assert words == read_transcripts(digits / "decode.txt")


def test_our_lattices_give_the_best_paths_of_kaldis_at_each_lm_weight(recipe, digits):
    kaldis = dict(Lattice.read(kaldis_lattices(digits), words=digits / "words.txt"))
    for weight in range(7, 18):
        ours = read_transcripts(recipe / f"words_{weight}")
        scaled = {key: kaldis[key].scale(acoustic=1 / weight).add_penalty(0.5) for key in ours}
        assert ours == {key: list(lattice.best_path().words) for key, lattice in scaled.items()}
        assert len(ours) == 80


def test_taking_the_lm_out_and_putting_it_back_changes_no_cost(shell, digits, tmp_path):
    fst.Fst.read(str(digits / "G.fst")).project("output").write(str(tmp_path / "G.fst"))
    shell(
        f"lattice-lmrescore --lm-scale=-1 '{kaldis_lattices(digits)}' G.fst ark:- | tee without |"
        "lattice-lmrescore ark:- 'cat G.fst |' ark:with",
        cwd=tmp_path,
    )
    tables = kaldis_lattices(digits), f"ark:{tmp_path}/without", f"ark:{tmp_path}/with"
    before, without, after = (
        [lat.total_cost() for _, lat in Lattice.read(t, acoustic_scale=0.1)] for t in tables
    )
    assert after == pytest.approx(before, abs=0.01)
    assert np.subtract(before, without).min() > 5


def test_pruning_is_learned_for_an_imported_graph_and_used_by_latgen(
    shell, digits, digit_features, digit_scores, tmp_path
):
    parts = f"--hclg={digits}/HCLG.fst", f"--transition-model={digits}/final.mdl"
    options = f"--words={digits}/words.txt", "--acoustic-scale=0.083333", "--min-active=0"
    run("build-graph", *parts, *options, "graph", cwd=tmp_path)
    run("fit", "--beam=3", "graph", digit_scores, "w.npz", cwd=tmp_path)

    def errors(option):
        words = lines_by_key(run("decode", option, "graph", digit_scores, cwd=tmp_path).stdout)
        return error_rate(read_transcripts(digits / "text"), words)

    assert errors("--pruning=w.npz") < errors("--beam=3")
    line = (
        f"gmm-latgen-faster --pruning=w.npz --beam=13 --acoustic-scale=0.083333 {digits}/final.mdl "
    )
    done = shell(f"{line} {digits}/HCLG.fst {digit_features} ark:/dev/null ark,t:-", cwd=tmp_path)
    assert as_text(done.stdout, digits) == read_transcripts(digits / "decode.txt")
