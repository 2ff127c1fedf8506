"""Decode the eval set with every setting that tuning kept. The decoders take turns.

Usage: run_eval.py DATA WORK
"""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from workers import Worker

PARTS = 12
"""All settings take turns on each part of the set, as a machine's speed drifts within seconds."""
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
    # Memory and loading are those of each decoder's first setting, on the whole set.
    firsts = {name: each for _, name, each in reversed(settings)}
    whole = {name: asdict(workers[name].run("eval", each)) for name, each in firsts.items()}
    rounds = [
        [workers[name].run("eval", each, part, PARTS) for _, name, each in settings]
        for part in range(PARTS)
    ]
    stored = [
        whole[name]
        | {"method": method, "settings": each, "seconds": sum(part.seconds for part in parts)}
        | {"errors": np.sum([part.errors for part in parts], axis=0).tolist()}
        for (method, name, each), *parts in zip(settings, *rounds, strict=True)
    ]
    (work / "eval.json").write_text(json.dumps(stored))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
