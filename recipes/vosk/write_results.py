"""Fill in the tables of docs/results/vosk.md.

Usage: write_results.py WORK TEXT PAGE
"""

import json
import sys
from pathlib import Path
from statistics import median
from typing import Any

import soundfile
from intervals import difference
from pages import fill_page
from race import OURS, STAGES, VOSK
from rapidfuzz.distance import Levenshtein

from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.report import markdown, percent

Runs = list[dict[str, Any]]
FRAMES_A_MINUTE = 2000


def figures(runs: Runs, name: str, figure: str) -> list[float]:
    return [run[figure] for run in runs if run["name"] == name]


def character_errors(runs: Runs, name: str, said: dict[str, str]) -> list[int]:
    """Without spaces, as the model splits words in its own way."""
    lines = "".join(run["text"] for run in runs if run["name"] == name).splitlines()
    heard = {key: "".join(words) for key, *words in map(str.split, lines)}
    return [Levenshtein.distance(text, heard[key]) for key, text in said.items()]


def race(runs: dict[str, Runs], said: dict[str, str], duration: float) -> str:
    speech = runs["half-1"] + runs["half-2"]
    names, lengths = (VOSK, *OURS), list(map(len, said.values()))
    errors = {name: character_errors(speech, name, said) for name in names}
    seconds = [sum(figures(speech, name, "cpu_seconds")) for name in names]
    (first,) = runs["import"]
    rows = {
        "": [VOSK, *(f"`{name}`" for name in OURS)],
        "Character errors": [percent(sum(errors[name]) / sum(lengths), 1) for name in names],
        "… less Vosk's": ["", *(difference(errors[n], errors[VOSK], lengths) for n in OURS)],
        "CPU time ×RT": [f"{each / duration:.4f}" for each in seconds],
        "Times as fast": ["", *(f"**{seconds[0] / each:.1f}**" for each in seconds[1:])],
        "Peak MB": [f"{max(figures(speech, name, 'megabytes')):.0f}" for name in names],
        "Start-up": [
            f"{median(figures(runs['start-up'], name, 'cpu_seconds')):.2f} s" for name in names
        ],
        "First run": ["", f"{first['seconds']:.0f} s, {first['megabytes']:.0f} MB", ""],
    }
    return markdown([[title, *cells] for title, cells in rows.items()])


def length(runs: dict[str, Runs]) -> str:
    rows = [["6 → 60 minutes", "Peak MB", "µs a frame"]]
    for name in OURS:
        start_up = median(figures(runs["start-up"], name, "cpu_seconds"))
        megabytes = figures(runs["length"], name, "megabytes")
        seconds = zip(figures(runs["length"], name, "cpu_seconds"), (6, 60), strict=True)
        micros = [1e6 * (each - start_up) / (FRAMES_A_MINUTE * n) for each, n in seconds]
        cells = [f"{a:.0f} → {b:.0f} ({b / a:.2f}×)" for a, b in (megabytes, micros)]
        rows.append([f"`{name}`", *cells])
    return markdown(rows)


def main(work: Path, reference: Path, page: Path) -> None:
    runs = {stage: json.loads((work / f"{stage}.json").read_text()) for stage in STAGES}
    said = {key: "".join(words) for key, words in read_transcripts(reference).items()}
    duration = sum(soundfile.info(path).duration for path in work.glob("half-?/*.wav"))
    confidences = markdown(json.loads((work / "confidences.json").read_text()))
    tables = {
        "race": race(runs, said, duration),
        "length": length(runs),
        "confidences": confidences,
    }
    fill_page(page, tables)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
