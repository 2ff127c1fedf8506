"""Run each decoder of a group over a sweep of its settings. They take turns on parts of the set.

Usage: race.py audio|static WORK
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

from turns import Process

from leanbeam import Pruning

PARTS = 8
Settings = dict[str, Any]
Entry = tuple[str, str, list[Settings]]
"""The curve's name, the decoder's, and the sweep. Memory and start-up are its first setting's."""


def audio(work: Path) -> list[Entry]:
    def one_pass(beam: float, word_beam: float, most: int) -> Settings:
        beams = {"beam": beam, "pbeam": beam, "wbeam": word_beam, "lpbeam": word_beam**1.4}
        return {"fwdflat": False, **beams, "lponlybeam": word_beam, "maxhmmpf": most}

    ours = [{}, *({"beam": beam} for beam in (7, 8, 10.5))]
    peer = [{}, one_pass(1e-48, 7e-29, 5000), one_pass(1e-40, 1e-22, 1500)]
    return [
        ("leanbeam", "leanbeam", [{"pruning": "shipped"} | each for each in ours]),
        ("pocketsphinx", "pocketsphinx", peer),
    ]


def static(work: Path) -> list[Entry]:
    plain = [{"beam": beam} for beam in (10, 8, 9)]
    capped = [{"beam": beam, "max_active": most} for beam, most in ((10, 1000), (11, 2500))]
    own = Pruning.load(work / "static.npz").beam
    learned = [
        {"pruning": "static.npz", "beam": round(own + step, 2), "min_active": 0}
        for step in (0, -2, -1, 0.7)
    ]
    return [
        ("LatticeFasterDecoder", "LatticeFasterDecoder", plain + capped),
        ("leanbeam, lattices", "static-lattices", plain + capped),
        ("leanbeam, lattices, learned", "static-lattices", learned),
        ("FasterDecoder", "FasterDecoder", plain + capped),
        ("leanbeam", "static", plain + capped),
        ("leanbeam, on the fly", "on-the-fly", plain + capped),
    ]


def main(group: str, work: Path) -> None:
    entries = {"audio": audio, "static": static}[group](work)
    files = sorted(map(str, (work / "eval" / ("wav" if group == "audio" else "npy")).iterdir()))
    shortest = min(files, key=lambda name: Path(name).stat().st_size)
    runs, processes = [], []
    for curve, name, sweep in entries:
        start = time.perf_counter()
        python = work / name / "bin/python" if name == "FasterDecoder" else sys.executable
        command = [python, Path(__file__).with_name("decoders.py"), name, work]
        process = Process(command, work / f"{name}.log")
        process.ask({"settings": sweep[0], "files": []})
        about = {"curve": curve, "start_up": time.perf_counter() - start}
        about["megabytes"] = process.ask({"settings": sweep[0], "files": [shortest]})["megabytes"]
        runs += [about | {"settings": each, "seconds": 0, "texts": {}} for each in sweep]
        processes += [process] * len(sweep)
    for part in range(PARTS):
        for run, process in zip(runs, processes, strict=True):
            answer = process.ask({"settings": run["settings"], "files": files[part::PARTS]})
            run["seconds"] += answer["seconds"]
            run["texts"] |= answer["texts"]
    (work / f"{group}.json").write_text(json.dumps(runs))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
