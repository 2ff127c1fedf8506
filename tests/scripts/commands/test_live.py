import json
import os
import pty
import re
import select
import struct
import subprocess

import numpy as np
import pytest
import soundfile
from support import LEANBEAM, SPEECH, run

CLIPS = ("clip1", "clip3")
ENDLESS_WAV = struct.pack(
    "<4sI8sIHHIIHH4sI",
    b"RIFF",
    2**32 - 1,
    b"WAVEfmt ",
    16,
    1,
    1,
    16000,
    32000,
    2,
    16,
    b"data",
    2**32 - 1,
)


def samples(name):
    """With a pause after it, as from a microphone in a quiet room."""
    speech = soundfile.read(SPEECH / f"{name}.opus", dtype="int16")[0]
    return np.r_[speech, np.zeros(24000, np.int16)].tobytes()


def test_words_come_while_the_pipe_is_still_open(en_us, spoken):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([LEANBEAM, "transcribe", "-"], **pipes) as process:
        process.stdin.write(ENDLESS_WAV + samples("clip1"))
        process.stdin.flush()
        assert select.select([process.stdout], [], [], 60)[0]
        lines = process.communicate(samples("clip3"))[0].decode().splitlines()
    assert lines == [" ".join([f"stdin-{n}", *spoken[name]]) for n, name in enumerate(CLIPS, 1)]


def test_times_and_subtitles_count_on_across_sentences(en_us):
    def transcribed(form):
        sound = b"".join(map(samples, CLIPS))
        arguments = "transcribe", "--raw-rate=16000", f"--format={form}", "-"
        return run(*arguments, input=sound, text=False).stdout.decode()

    second = json.loads(transcribed("json").splitlines()[1])["words"][0]
    alone = json.loads(run("transcribe", "--format=json", SPEECH / "clip3.opus").stdout)["words"][0]
    assert second["start"] == pytest.approx(
        len(samples("clip1")) / 32000 + alone["start"], abs=0.05
    )
    numbers = re.findall(r"^(\d+)$", transcribed("srt"), re.MULTILINE)
    assert numbers == [str(n) for n in range(1, max(len(numbers), 2) + 1)]


def test_a_pipe_that_is_not_audio_is_named(en_us):
    assert "--raw-rate" in run("transcribe", "-", input="no sound " * 99, status=1).stderr


def test_only_a_person_who_named_no_model_is_told_of_a_better_one(en_us):
    def on_a_terminal(*arguments):
        ours, theirs = pty.openpty()
        command = [LEANBEAM, "transcribe", "--raw-rate=16000", *arguments, "-"]
        subprocess.run(command, input=b"", stderr=theirs, check=True)
        with os.fdopen(ours, "rb", 0) as screen, os.fdopen(theirs, "wb", 0) as terminal:
            terminal.write(b"end")
            return screen.read(4096)

    assert b"--model vosk-model" in on_a_terminal()
    assert b"vosk" not in on_a_terminal("--model=en-us")
    assert not run("transcribe", "--raw-rate=16000", "-", input="").stderr


def test_a_terminal_shows_guesses_that_leave_what_a_pipe_gets(en_us):
    samples = soundfile.read(SPEECH / "clip3.opus", dtype="int16")[0].tobytes()
    command, (ours, theirs) = [LEANBEAM, "transcribe", "--raw-rate=16000", "-"], pty.openpty()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=theirs) as process:
        process.communicate(samples)
    shown = b""
    while select.select([ours], [], [], 0)[0]:
        shown += os.read(ours, 1 << 16)
    guesses = re.compile(r"\x1b7.*?\[2m(.*?)\x1b\[0m.*?\x1b8")
    kept = guesses.sub("", shown.decode()).replace("\x1b[K", "").replace("\r", "")
    assert kept.encode() == subprocess.run(command, input=samples, capture_output=True).stdout
    assert any(guesses.findall(shown.decode()))
