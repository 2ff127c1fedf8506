"""Run one command line with Kaldi's own programs, or with our stand-ins before them."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import kaldiio
import soundfile

from support import run


@dataclass(frozen=True)
class Shell:
    path: str
    folder: Path

    @classmethod
    def of_kaldi(cls, kaldi, folder):
        return cls(f"{kaldi}:{os.environ['PATH']}", folder)

    def with_our_tools(self):
        run("link-kaldi-tools", "--all", self.folder / "bin")
        return Shell(f"{self.folder / 'bin'}:{self.path}", self.folder)

    def __call__(self, line, status=0):
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", line],
            env=os.environ | {"PATH": self.path},
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done

    def matrices(self, line):
        """Those that the line writes to ark:out."""
        self(line)
        return dict(kaldiio.load_ark(str(self.folder / "out")))


def write_speech(folder, corpus, count, seconds):
    """The corpus's first recordings of at most this length, as one speaker's. Gives the samples."""
    speech = {}
    for path in sorted((corpus / "audio").iterdir()):
        if len(speech) < count and seconds / 2 < soundfile.info(path).duration <= seconds:
            samples, rate = soundfile.read(path, dtype="int16")
            soundfile.write(folder / f"{path.stem}.wav", samples, rate)
            speech[path.stem] = samples.astype("f4") / 32768
    (folder / "wav.scp").write_text("".join(f"{key} {folder / key}.wav\n" for key in speech))
    (folder / "utt2spk").write_text("".join(f"{key} speaker\n" for key in speech))
    (folder / "spk2utt").write_text(f"speaker {' '.join(speech)}\n")
    return speech


def assert_alike(ours, kaldis, tolerance=2e-3):
    """Texts in which whole numbers and words are the same, and other numbers nearly so."""
    assert kaldis.strip()
    assert len(ours.splitlines()) == len(kaldis.splitlines())
    for one, other in zip(ours.splitlines(), kaldis.splitlines(), strict=True):
        fields = [line.replace(",", " ").split() for line in (one, other)]
        assert len(fields[0]) == len(fields[1]), (one, other)
        for a, b in zip(*fields, strict=True):
            close = a == b or ("." in a + b and abs(float(a) - float(b)) <= tolerance)
            assert close or ("." in a + b and abs(float(a) / float(b) - 1) < 2e-5), (one, other)


def paths(table, count=5, scale=1):
    """A command line that shows the best paths of lattices, as Kaldi's own programs read them."""
    return (
        f"lattice-to-nbest --acoustic-scale={scale} --n={count} {table} ark:- |"
        "nbest-to-linear ark:- ark,t:1 ark,t:2 ark,t:3 ark,t:4; cat 1 2 3 4"
    )
