import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import LEANBEAM, SPEECH, lines_by_key, run, sentence_arpa

from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.tables import read_table
from leanbeam.scripts.cli import COMMANDS


def test_the_main_job(tmp_path, spoken):
    (tmp_path / "lm.arpa").write_text(sentence_arpa(spoken.values()))
    run("build-graph", "--model", "en-us", "--lm", "lm.arpa", "graph", cwd=tmp_path)
    fitted = run("fit", "graph", SPEECH, "pruning.npz", cwd=tmp_path)
    arguments = "--pruning", "pruning.npz", "--stats", "stats.json", "graph", SPEECH
    decoded = run("decode", *arguments, cwd=tmp_path)

    assert "held back" in fitted.stderr
    assert lines_by_key(decoded.stdout) == spoken
    stats = json.loads((tmp_path / "stats.json").read_text())
    assert (stats["utterances"], stats["failed"], list(stats["costs"])) == (8, 0, list(spoken))
    assert min(stats[k] for k in ("frames", "search_seconds", "score_seconds", "mean_active")) > 0


def test_transcribe_needs_only_audio(en_us, spoken):
    done = run("transcribe", "--format", "json", SPEECH / "clip2.opus", SPEECH / "clip1.opus")
    records = list(map(json.loads, done.stdout.splitlines()))
    assert [(r["key"], r["text"].split()) for r in records] == [
        (key, spoken[key]) for key in ("clip2", "clip1")
    ]
    assert done.stderr == ""


def test_jobs_change_nothing(small):
    one, three = (run("decode", "--format=json", f"--jobs={n}", small.folder, SPEECH) for n in "13")
    assert one.stdout == three.stdout


@pytest.mark.parametrize("table", ["scores.npz", "ark:scores.ark"])
def test_stored_scores_decode_like_their_audio(small, tmp_path, table):
    run("compute-scores", "en-us", SPEECH / "clip3.opus", table, cwd=tmp_path)
    from_scores = run("decode", "--format=json", small.folder, table, cwd=tmp_path)
    from_audio = run("decode", "--format=json", small.folder, SPEECH / "clip3.opus")
    assert from_scores.stdout == from_audio.stdout


def test_lattices_are_written_for_kaldi(small, tmp_path, clip_scores):
    run("decode", "--lattices", f"ark:{tmp_path}/lat.ark", small.folder, SPEECH / "clip3.opus")
    ((key, lattice),) = read_table(f"ark:{tmp_path}/lat.ark", COMPACT_LATTICE)
    assert key == "clip3"
    assert "thank" in {small.words[word] for word in lattice.word}
    assert len(lattice.alignment) >= len(clip_scores["clip3"])


def test_sweep_writes_a_table_and_a_plot(small, tmp_path):
    options = "--reference", SPEECH / "text", "--beams", "1,10", "--max-active", "3"
    done = run("sweep", *options, small.folder, SPEECH, tmp_path / "out")
    points = json.loads((tmp_path / "out/sweep.json").read_text())["points"]
    assert [point["method"] for point in points] == ["plain"] * 2 + ["max-active 3"] * 2
    assert points[0]["wer"] > points[1]["wer"] == 0
    assert done.stdout == (tmp_path / "out/sweep.md").read_text()
    assert (tmp_path / "out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_bad_utterances_are_named_and_the_others_are_decoded(small, tmp_path, spoken):
    shutil.copy(SPEECH / "clip1.opus", tmp_path / "z $(ok).opus")
    (tmp_path / "broken.wav").write_text("not audio")
    np.save(tmp_path / "narrow.npy", np.zeros((5, 29)))
    done = run("decode", "--jobs=2", "--stats", tmp_path / "s", small.folder, tmp_path, status=1)
    assert lines_by_key(done.stdout) == {"z_$(ok)": spoken["clip1"]}
    assert "broken.wav: cannot be read as audio" in done.stderr
    assert "narrow.npy: 29 columns, but the graph" in done.stderr
    assert json.loads((tmp_path / "s").read_text())["failed"] == 2


def test_a_kaldi_data_folder_with_a_pipe_and_segments(small, tmp_path):
    (tmp_path / "wav.scp").write_text(f"a cat {SPEECH}/clip1.opus |\nb {SPEECH}/clip3.opus\n")
    (tmp_path / "segments").write_text("all b 0 -1\nstart a 0 0.75\n")
    words = lines_by_key(run("decode", small.folder, tmp_path).stdout)
    assert (words["all"][-1], words["start"]) == ("today", ["the", "weather", "is"])
    assert "a is a command" in run("decode", "--no-pipes", small.folder, tmp_path, status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["decode", "nowhere", SPEECH], "nowhere: no such folder"),
        (["decode", "{graph}", "nothing.wav"], "nothing.wav: no such file"),
        (["decode", "--pruning", "none.npz", "{graph}", SPEECH], "none.npz: No such file"),
        (["decode", "--beam", "-1", "{graph}", SPEECH], "beam must be positive"),
        (["fit", "{graph}", SPEECH, "no/weights.npz"], "there is no folder no"),
        (["build-graph", "--lm", "none.arpa", "out"], "none.arpa: No such file"),
        (["build-graph", "--model", "fr", "out"], "fr: no such model"),
        (["transcribe", SPEECH, SPEECH], "the key clip1 is repeated"),
    ],
)
def test_an_error_is_one_line_that_names_the_cause(small, tmp_path, arguments, message):
    arguments = [str(argument).format(graph=small.folder) for argument in arguments]
    done = run(*arguments, status=1, cwd=tmp_path)
    assert done.stderr.startswith("error: ")
    assert message in done.stderr
    assert (done.stderr.count("\n"), done.stdout, list(tmp_path.iterdir())) == (1, "", [])


def test_output_is_utf8_in_any_locale(small, tmp_path):
    shutil.copy(SPEECH / "clip3.opus", tmp_path / "é.opus")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert run("decode", small.folder, tmp_path, env=ascii_only).stdout.startswith("é thank")


def test_a_closed_pipe_ends_the_command_quietly(small):
    command = f"{LEANBEAM} decode {small.folder} {SPEECH} | true"
    assert subprocess.run(command, shell=True, capture_output=True).stderr == b""


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(command):
    assert f"leanbeam {command} " in run(command, "--help").stdout.partition("Example")[2]


def test_decoding_does_not_load_openfst(small):
    program = (
        f"import sys, leanbeam.scripts.commands.transcribe;"
        f"leanbeam.Decoder('{small.folder}').decode('{SPEECH}/clip1.opus');"
        "sys.exit('pywrapfst' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_reading_ahead_in_one_recording_changes_nothing(small):
    clip = SPEECH / "clip2.opus"
    one, two = (run("decode", "--format=json", f"--jobs={n}", small.folder, clip) for n in "12")
    assert one.stdout == two.stdout
