"""A real Dask scheduler and two worker processes, on loopback."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support import LEANBEAM, SPEECH, run, sentence_arpa, wait_for

import leanbeam


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The workers stand in another folder than any command does."""
    folder = tmp_path_factory.mktemp("cluster")

    def start(kind, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", "--host=127.0.0.1"]
        command += ["--scheduler-file=file", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        return subprocess.Popen([*command, *options], cwd=folder, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port=0")]
    processes += [start("worker", "--nthreads=1", "--no-nanny") for _ in range(2)]
    try:
        wait_for(lambda: (folder / "file").exists() and (folder / "file").read_text()[-1:] == "}")
        yield json.loads((folder / "file").read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_transcripts_and_lattices_of_one_job(cluster, small, spoken, tmp_path):
    (tmp_path / "speech").symlink_to(SPEECH)
    (tmp_path / "lm.arpa").write_text(sentence_arpa(spoken.values()))
    job = "--format=json", "--lm=lm.arpa", "--lattices=ark:lat", small.folder, "speech"
    here, lattices = run("decode", *job, cwd=tmp_path).stdout, (tmp_path / "lat").read_bytes()
    assert run("decode", "--scheduler", cluster[0], *job, cwd=tmp_path).stdout == here
    assert (tmp_path / "lat").read_bytes() == lattices


def test_one_job_two_jobs_and_a_cluster_fit_the_same_weights(cluster, small, tmp_path):
    for name, how in enumerate(["--jobs=1", "--jobs=2", f"--scheduler={cluster[0]}"]):
        run("fit", how, f"--cache={name}", small.folder, SPEECH, f"{name}.npz", cwd=tmp_path)
    one, *others = (leanbeam.Pruning.load(tmp_path / f"{name}.npz") for name in range(3))
    assert one.offsets(small).any()
    for other in others:
        assert other.beam == one.beam
        np.testing.assert_allclose(other.offsets(small), one.offsets(small), atol=1e-5)


def test_a_killed_worker_costs_nothing_and_a_lost_scheduler_is_named(cluster, small, tmp_path):
    """A line of wav.scp runs on a worker, which is the parent of its shell."""
    lines = [f"clip{n} cat {SPEECH}/clip{n}.opus |\n" for n in range(1, 9)]
    lines[3] = lines[3].replace("cat", "mkdir once 2>/dev/null && kill -9 $PPID; cat")
    (tmp_path / "wav.scp").write_text("".join(lines))
    job = "decode", "--scheduler", cluster[0], str(small.folder), "."
    assert run(*job, cwd=tmp_path, timeout=120).stdout == run("decode", small.folder, SPEECH).stdout
    assert sorted(worker.poll() or 0 for worker in cluster[1][1:]) == [-9, 0]

    (tmp_path / "wav.scp").write_text(f"a kill -9 {cluster[1][0].pid}; sleep 1 |\n")
    done = subprocess.run([LEANBEAM, *job], cwd=tmp_path, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1), done.stderr
    assert b"is gone" in done.stderr
