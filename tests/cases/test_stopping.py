"""Runs that are interrupted, killed, split or short of disk."""

import json
import os
import resource
import signal
import subprocess

import numpy as np
import pytest
from support import LEANBEAM, SPEECH, V1, run, tiny_ctc, wait_for

from leanbeam.formats.io.journal import Journal

KEYS = "abcdef"


@pytest.fixture
def corpus(tmp_path):
    """Each recording logs that it is read. The third waits for as long as `hold` is there."""
    (tmp_path / "data").mkdir()
    waits = {"c": "touch waiting; while [ -e hold ]; do sleep 0.05; done;"}
    (tmp_path / "data/wav.scp").write_text(
        "".join(
            f"{key} {waits.get(key, '')} echo {key} >> read; cat {SPEECH}/clip{n}.opus |\n"
            for n, key in enumerate(KEYS, 1)
        )
    )
    yield tmp_path
    (tmp_path / "hold").unlink(missing_ok=True)


def held_up(folder, *arguments):
    (folder / "hold").touch()
    for name in ("waiting", "read"):
        (folder / name).unlink(missing_ok=True)
    process = subprocess.Popen(
        [LEANBEAM, *map(str, arguments)],
        cwd=folder,
        start_new_session=True,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for((folder / "waiting").exists)
    return process


def kill(process, folder):
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    (folder / "hold").unlink()


@pytest.mark.parametrize(("jobs", "to_file"), [(1, False), (2, True)])
def test_a_killed_run_resumes_to_the_same_output_and_reads_nothing_twice(
    small, corpus, jobs, to_file
):
    job = "--format=json", "--lattices=ark:lat", small.folder, "data"
    whole, lattices = run("decode", *job, cwd=corpus).stdout, (corpus / "lat").read_bytes()
    (corpus / "lat").unlink()
    job = "decode", f"--jobs={jobs}", *["--output=text"] * to_file, *job
    process = held_up(corpus, *job)
    if to_file:  # The other thread goes on past the utterance that is held up.
        wait_for(lambda: b'["f"' in (corpus / ".text.resume").read_bytes())
    kill(process, corpus)
    assert not {"text", "lat"} & {path.name for path in corpus.iterdir()}

    printed = run(*job, "--resume", "--stats=stats", cwd=corpus).stdout
    assert ((corpus / "text").read_text() if to_file else printed) == whole
    assert (corpus / "lat").read_bytes() == lattices
    assert sorted((corpus / "read").read_text().split()) == list(KEYS)
    assert json.loads((corpus / "stats").read_text())["resumed"] == (5 if to_file else 2)
    assert not (corpus / ".text.resume").exists()


def test_other_settings_do_not_resume(small, corpus):
    job = "decode", "--output=text", small.folder, "data"
    process = held_up(corpus, *job)
    assert "running already" in run(*job, "--resume", cwd=corpus, status=1).stderr
    kill(process, corpus)
    assert "afresh" in run(*job, "--resume", "--beam=9", cwd=corpus).stderr
    assert (corpus / "read").read_text().split() == ["a", "b", *KEYS]


def test_a_journal_keeps_its_whole_records_wherever_it_is_cut(tmp_path):
    journal, sizes = Journal(tmp_path / "j", "run", resume=False), []
    for name in "ab":
        journal.add(name, name.encode() * 9)
        sizes.append((tmp_path / "j").stat().st_size)
    journal.close(keep=True)
    data = (tmp_path / "j").read_bytes()
    for size in range(len(data) + 1):
        (tmp_path / "j").write_bytes(data[:size])
        journal = Journal(tmp_path / "j", "run", resume=True)
        journal.add("c", b"new")
        journal.close(keep=True)
        journal = Journal(tmp_path / "j", "run", resume=True)
        kept = [n.encode() * 9 if size >= end else None for n, end in zip("ab", sizes, strict=True)]
        assert list(map(journal.recall, "abc")) == [*kept, b"new"]
        journal.close(keep=False)


def test_a_killed_fit_makes_only_the_lattices_that_it_lacks(small, corpus):
    job = "fit", "--jobs=1", "--cache=cache", small.folder, "data", "weights.npz"
    kill(held_up(corpus, *job), corpus)
    made = {path: path.stat().st_mtime_ns for path in corpus.glob("cache/*/*.npz")}
    run(*job, "--resume", cwd=corpus)
    assert 0 < len(made) < len(list(corpus.glob("cache/*/*.npz"))) == len(KEYS)
    assert made == {path: path.stat().st_mtime_ns for path in made}


@pytest.mark.parametrize(("number", "jobs"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_a_signal_ends_a_run_that_is_stuck_and_leaves_no_output(small, corpus, number, jobs):
    outputs = "--output=text", "--lattices=ark:lat", f"--jobs={jobs}"
    process = held_up(corpus, "decode", *outputs, small.folder, "data")
    process.send_signal(number)
    assert process.wait(20) == 128 + number
    (corpus / "hold").unlink()
    assert process.stderr.read() == b""
    assert not {"text", "lat"} & {path.name for path in corpus.iterdir()}


def test_a_signal_ends_a_wait_for_live_audio(en_us):
    command = [LEANBEAM, "transcribe", "--raw-rate=16000", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(bytes(200_000))  # More than a pipe holds, so it is being read.
        process.stdin.flush()
        process.terminate()
        assert process.wait(20) == 128 + signal.SIGTERM


def test_a_full_disk_is_named_and_leaves_no_output(small, tmp_path):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    job = "decode", "--output=text", "--lattices=ark,scp:lat,scp", small.folder, SPEECH
    assert "error: lat: File too large" in run(*job, cwd=tmp_path, preexec_fn=fill, status=1).stderr
    assert {path.name for path in tmp_path.iterdir()} <= {".text.resume"}
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    with open("/dev/full", "w") as full:  # noqa: PTH123
        command = [LEANBEAM, "decode", small.folder, SPEECH]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, env=buffered)
    assert (done.returncode, done.stderr) == (
        1,
        "error: standard output: No space left on device\n",
    )


def test_the_parts_of_a_split_job_join_to_the_whole(tmp_path):
    np.savez(tmp_path / "scores", **{key: tiny_ctc.spoken(key.upper()) for key in "abcde"})
    job = V1 / "ctc-graph", tmp_path / "scores.npz"
    parts = [run("decode", f"--part={number}/3", *job).stdout for number in (1, 2, 3)]
    assert all(parts)
    assert "".join(parts) == run("decode", *job).stdout
    assert "as in 2/8" in run("decode", "--part=4/3", *job, status=2).stderr
