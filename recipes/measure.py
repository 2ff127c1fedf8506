"""Run a command, and write its time and peak memory as JSON.

Usage: measure.py OUTPUT COMMAND...
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path


def main(output: Path, command: list[str]) -> None:
    start = time.perf_counter()
    if status := subprocess.run(command, check=False).returncode:
        sys.exit(status)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    figures = {
        "seconds": time.perf_counter() - start,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "megabytes": usage.ru_maxrss * 1024 / 1e6,
    }
    output.write_text(json.dumps(figures) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
