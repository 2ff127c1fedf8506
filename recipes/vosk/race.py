"""Time whole processes, which take turns, from WAV files to printed words.

Usage: race.py STAGE MODEL WORK
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
VOSK, OURS = "Vosk", ("leanbeam transcribe", "leanbeam.vosk")
STAGES = {
    "import": [(OURS[0], "moment")],
    "start-up": [(name, "moment") for name in (VOSK, *OURS)] * 3,
    "half-1": [(name, "half-1") for name in (*OURS, VOSK)],
    "half-2": [(name, "half-2") for name in (VOSK, *OURS)],
    "length": [(name, folder) for name in OURS for folder in ("6min", "60min")],
}


def run(name: str, model: str, folder: Path) -> dict[str, Any]:
    command = [sys.executable, HERE / "program.py", name.lower(), model, folder]
    if name == OURS[0]:
        command = [*name.split(), "--model", model, folder]
    usage = folder.with_name("usage")
    text = subprocess.check_output([sys.executable, HERE.parent / "measure.py", usage, *command])
    return {"name": name, "input": folder.name, "text": text.decode()} | json.loads(
        usage.read_text()
    )


def main(stage: str, model: str, work: Path) -> None:
    os.environ["LEANBEAM_CACHE"] = str(work / "cache")
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    if stage == "import":
        shutil.rmtree(work / "cache", ignore_errors=True)
    runs = [run(name, model, work / folder) for name, folder in STAGES[stage]]
    (work / f"{stage}.json").write_text(json.dumps(runs))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
