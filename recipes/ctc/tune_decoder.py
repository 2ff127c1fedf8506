"""Tune a decoder on the tune set: its weights at a wide beam, then every mix of its beams.

Usage: tune_decoder.py leanbeam|flashlight|pyctcdecode DATA WORK

It keeps the settings that no other clearly beats in both errors and time.
"""

import json
import sys
from itertools import product
from pathlib import Path
from typing import Any

from workers import Measured, Worker

# The first value of each is where the descent starts.
WEIGHTS: dict[str, dict[str, list[Any]]] = {
    "leanbeam": {},  # Its defaults were chosen on this set.
    "flashlight": {
        "lm_weight": [1.8, 0.9, 1.2, 1.5, 2.1],
        "word_score": [-1, -2, 0, 1, 2],
        "sil_score": [0, -1, 1],
        "log_add": [False, True],
    },
    "pyctcdecode": {
        "alpha": [0.5, 0.2, 0.3, 0.4, 0.6, 0.7],
        "beta": [1.5, 0, 0.75, 2.25],
        "unk_score_offset": [-10, -7, -4, -2, 0],
    },
}
# The first value of each is the one that the weights are tuned with.
BEAMS: dict[str, dict[str, list[Any]]] = {
    "leanbeam": {"beam": [14, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16], "token_beam": [8, 4, 5, 6, 10]},
    "flashlight": {
        "beam_size": [100, 2, 5, 10, 25, 50, 300],
        "beam_size_token": [10, 3, 5, 32],
        "beam_threshold": [25, 10, 15, 20, 35],
    },
    "pyctcdecode": {
        "beam_width": [100, 3, 10, 30],
        "beam_prune_logp": [-10, -6, -15],
        "token_min_logp": [-5, -3, -7],
    },
}


CLEARLY_FASTER = 0.8


def unbeaten(runs: list[tuple[dict[str, Any], int, float]]) -> list[dict[str, Any]]:
    """From settings with their errors and seconds. Of those with equal errors, the fastest."""
    fastest = {errors: s for s, errors, _ in sorted(runs, key=lambda run: -run[2])}
    return [
        settings
        for settings, errors, seconds in sorted(runs, key=lambda run: -run[1])
        if settings is fastest[errors]
        and not any(e < errors and t < CLEARLY_FASTER * seconds for _, e, t in runs)
    ]


def main(name: str, data: Path, work: Path) -> None:
    worker, tried = Worker(name, data, work), dict[str, Measured]()

    def measure(settings: dict[str, Any]) -> tuple[int, float]:
        if (key := json.dumps(settings)) not in tried:
            tried[key] = worker.run("tune", settings)
            for _ in range(2 * (tried[key].seconds < 0.5)):  # So short a time is noisy.
                tried[key] = min(tried[key], worker.run("tune", settings), key=lambda m: m.seconds)
            print(key, sum(tried[key].errors), f"{tried[key].seconds:.1f} s", file=sys.stderr)
        return sum(tried[key].errors), tried[key].seconds

    best = {key: values[0] for key, values in (WEIGHTS[name] | BEAMS[name]).items()}
    for _ in range(2):
        for key, values in WEIGHTS[name].items():
            best = min([best, *(best | {key: v} for v in values)], key=lambda s: measure(s)[0])
    mixes = [best | dict(zip(BEAMS[name], m, strict=True)) for m in product(*BEAMS[name].values())]
    front = unbeaten([(settings, *measure(settings)) for settings in mixes])
    (work / f"{name}.json").write_text(json.dumps(front, indent=1))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
