"""Decode the eval set with every setting that tuning kept. The decoders take turns.

Usage: run_eval.py DATA WORK
"""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from workers import Measured, Worker

ROUNDS = 3
"""A setting's time is its least. Those that take over `LONG` seconds are timed once."""
LONG = 10.0
NAMES = ("leanbeam", "flashlight", "pyctcdecode")


def main(data: Path, work: Path) -> None:
    workers = {name: Worker(name, data, work) for name in NAMES}
    settings: list[tuple[str, str, dict[str, Any]]] = [("defaults", "leanbeam", {})]
    for name in NAMES:
        settings += [(name, name, each) for each in json.loads((work / f"{name}.json").read_text())]
    for beam in (6, 8, 10, 12, 14, 16):
        settings.append(("plain", "leanbeam", {"beam": beam}))
    for weights in ("pruning-6.npz", "pruning-8.npz", "pruning-10.npz", "pruning.npz"):
        settings.append(("learned", "leanbeam", {"pruning": weights}))
    runs: list[list[Measured]] = [[] for _ in settings]
    for _ in range(ROUNDS):
        for (_, name, each), own in zip(settings, runs, strict=True):
            if not own or own[0].seconds < LONG:
                own.append(workers[name].run("eval", each))
    stored = [
        {"method": method, **asdict(own[0]), "seconds": min(run.seconds for run in own)}
        for (method, _, _), own in zip(settings, runs, strict=True)
    ]
    (work / "eval.json").write_text(json.dumps(stored))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
