"""Decode 18 minutes in one file, and ten times that, and compare their memory and time.

Usage: compare.py WORK SET_FOLDER PAGE
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile
from pages import fill_page

from leanbeam.decoder.pruning.weights import SHIPPED
from leanbeam.formats.audio import Audio
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.report import markdown, percent
from leanbeam.training.evaluation.sweep import word_errors

RATE, SECONDS, COPIES = 16000, 18 * 60, 10
MEASURE = Path(__file__).parents[1] / "measure.py"


def write_recordings(work: Path, speech: Path) -> list[str]:
    """Gives the words of the short one."""
    transcripts, samples, said = read_transcripts(speech / "text"), np.zeros(0, np.float32), []
    for path in sorted((speech / "audio").iterdir())[::3]:
        if len(samples) < RATE * SECONDS:
            samples = np.concatenate([samples, *Audio(path).blocks(RATE)])
            said += transcripts[path.stem]
    for copies in (1, COPIES):
        with soundfile.SoundFile(work / f"{copies}.wav", "w", RATE, 1) as recording:
            for _ in range(copies):
                recording.write(samples)
    return said


def decode(work: Path, form: str, said: list[str], copies: int) -> np.ndarray:
    """Megabytes, microseconds in a frame, and the word error rate."""
    command = [sys.executable, MEASURE, work / "usage", "leanbeam", "decode", f"--format={form}"]
    command += ["--pruning", SHIPPED, "--stats", work / "stats", work / "graph"]
    printed = subprocess.check_output([*command, work / f"{copies}.wav"], text=True)
    heard = printed.split() if form == "plain" else printed.split()[4::6]
    usage, stats = (json.loads((work / name).read_text()) for name in ("usage", "stats"))
    seconds = sum(stats[f"{part}_seconds"] for part in ("search", "score", "rescore"))
    errors = word_errors(said * copies, heard) / (copies * len(said))
    return np.array([usage["megabytes"], 1e6 * seconds / stats["frames"], errors])


def main(work: Path, speech: Path, page: Path) -> None:
    said = write_recordings(work, speech)
    rows = [["Output", "Peak MB", "µs a frame", "Word errors"]]
    for form, name in (("plain", "Words"), ("ctm", "Words with confidences")):
        before, long, after = (decode(work, form, said, copies) for copies in (1, COPIES, 1))
        short = (before + after) / 2
        grown = [f"{short[i]:.0f} → {long[i]:.0f} ({long[i] / short[i]:.2f}×)" for i in (0, 1)]
        rows.append([name, *grown, f"{percent(short[2], 1)} → {percent(long[2], 1)}"])
    fill_page(page, {"long": markdown(rows)})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
