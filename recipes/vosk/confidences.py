"""How well the confidences of `transcribe` say which words are right. Prints a table's rows.

Usage: confidences.py VOSK_MODEL DATA
"""

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.report import percent
from leanbeam.training.tuning.rescoring import are_right, normalised_cross_entropy

BINS = 10


def by_characters(words: Sequence[str], said: Sequence[str]) -> list[bool]:
    """A word is right if all its characters are, wherever the transcript has its spaces."""
    right = are_right(list("".join(words)), list("".join(said)))
    return (
        [part.all() for part in np.split(right, np.cumsum([*map(len, words)]))[:-1]]
        if words
        else []
    )


def row(name: str, model: Path, speech: Path, every: int, judge=are_right) -> list[str]:
    files, said = sorted((speech / "audio").iterdir())[::every], read_transcripts(speech / "text")
    printed = subprocess.check_output(
        ["leanbeam", "transcribe", "--format=json", "--model", model, *files]
    )
    results = list(map(json.loads, printed.splitlines()))
    given = np.array([word["confidence"] for result in results for word in result["words"]])
    right = np.array([x for r in results for x in judge(r["text"].split(), said[r["key"]])])
    gaps = np.bincount(np.minimum(given * BINS, BINS - 1).astype(int), given - right)
    figures = right.mean(), given.mean(), np.abs(gaps).sum() / len(right)
    return [
        name,
        *(percent(x, 0) for x in figures),
        f"{normalised_cross_entropy(given, right):.2f}",
    ]


def main(vosk_model: Path, data: Path) -> None:
    rows = [
        ["Model", "Words right", "Mean confidence", "Calibration error", "NCE"],
        row("Korean", vosk_model, data / "korean/eval", 1, by_characters),
        row("English chain", data / "kaldi/chain", data / "librispeech/eval", 4),
    ]
    print(json.dumps(rows))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
