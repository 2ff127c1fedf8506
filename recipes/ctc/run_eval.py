"""Decode the eval set with every setting that tuning kept. The decoders take turns.

Usage: run_eval.py FOLDER
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from workers import Worker

PARTS = 6
"""All settings take turns on each part of the set, as a machine's speed drifts within seconds."""
NAMES = ("leanbeam", "flashlight", "pyctcdecode")


def main(folder: Path) -> None:
    workers = {name: Worker(name, folder) for name in NAMES}
    settings: list[tuple[str, dict[str, Any]]] = [("leanbeam", {})]
    for name in NAMES:
        settings += [(name, each) for each in json.loads((folder / f"{name}.json").read_text())]
    rounds = [
        [workers[name].run("eval", each, part, PARTS) for name, each in settings]
        for part in range(PARTS)
    ]
    stored = [
        {
            "decoder": name,
            "settings": each,
            "seconds": sum(part.seconds for part in parts),
            "errors": np.sum([part.errors for part in parts], axis=0).tolist(),
        }
        for (name, each), *parts in zip(settings, *rounds, strict=True)
    ]
    (folder / "eval.json").write_text(json.dumps(stored))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
