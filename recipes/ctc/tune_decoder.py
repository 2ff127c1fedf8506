"""Tune a decoder on the tune set: its weights, then every mix of its beams.

Usage: tune_decoder.py leanbeam|flashlight|pyctcdecode FOLDER

It keeps the most accurate setting, and the fastest ones that come near it.
"""

import json
import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from workers import Measured, Worker

Settings = dict[str, Any]

# Each weight has its start and its step. It moves for as long as that removes errors.
WEIGHTS: dict[str, dict[str, tuple[float, float]]] = {
    "leanbeam": {},  # Its defaults were chosen on this set.
    "flashlight": {"lm_weight": (1.6, 0.3), "word_score": (0, 1), "sil_score": (0, 0.5)},
    "pyctcdecode": {"alpha": (0.5, 0.1), "beta": (1.5, 0.75), "unk_score_offset": (-10, 3)},
}
# The first value of each is the one that the weights are tuned with.
BEAMS: dict[str, dict[str, list[Any]]] = {
    "leanbeam": {"beam": [3, 4, 5, 6, 7, 8, 10, 12], "token_beam": [4, 5.5, 7]},
    "flashlight": {
        "beam_size": [50, 10, 25, 200],
        "beam_size_token": [10, 3, 5],
        "beam_threshold": [15, 10],
        "log_add": [False],
    },
    "pyctcdecode": {
        "beam_width": [30, 10, 100],
        "beam_prune_logp": [-10, -6],
        "token_min_logp": [-5, -3, -7],
    },
}
PARTS = {"leanbeam": 1, "flashlight": 2, "pyctcdecode": 2}
"""The peers are slow, and get every second utterance."""
NEAR = (1, 1.025, 1.05, 1.1)
SLACK = {"leanbeam": np.geomspace(1, 1.7, 23), "flashlight": NEAR, "pyctcdecode": NEAR}


def cheapest(runs: list[tuple[Settings, int, float]], slack: Iterable[float]) -> list[Settings]:
    """From settings with their errors and seconds: the fastest within each multiple of the best."""
    fewest, by_time = min(errors for _, errors, _ in runs), sorted(runs, key=lambda run: run[2])
    found = [next(s for s, errors, _ in by_time if errors <= each * fewest) for each in slack]
    return [settings for n, settings in enumerate(found) if settings not in found[:n]]


def main(name: str, folder: Path) -> None:
    worker, tried = Worker(name, folder), dict[str, Measured]()

    def measure(settings: Settings) -> tuple[int, float]:
        if (key := json.dumps(settings)) not in tried:
            tried[key] = worker.run("tune", settings, 0, PARTS[name])
            print(key, sum(tried[key].errors), f"{tried[key].seconds:.1f} s", file=sys.stderr)
        return sum(tried[key].errors), tried[key].seconds

    best, before = {key: values[0] for key, values in (WEIGHTS[name] | BEAMS[name]).items()}, None
    while best != before:
        before = best
        for key, (_, step) in WEIGHTS[name].items():
            near = (best | {key: round(best[key] + n * step, 2) + 0.0} for n in (-1, 1))
            best = min([best, *near], key=lambda settings: measure(settings)[0])
    mixes = [best | dict(zip(BEAMS[name], m, strict=True)) for m in product(*BEAMS[name].values())]
    if name == "flashlight":
        summed = best | {"log_add": True}
        mixes = [mix | {"log_add": measure(summed)[0] < measure(best)[0]} for mix in mixes]
    front = cheapest([(settings, *measure(settings)) for settings in mixes], SLACK[name])
    (folder / f"{name}.json").write_text(json.dumps(front, indent=1))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
