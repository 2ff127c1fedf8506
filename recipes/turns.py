"""Decoders in processes of their own, which take turns: the two ends of one line of JSON."""

import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

Message = dict[str, Any]


class Process:
    def __init__(self, command: Sequence[Any], log: Path) -> None:
        with log.open("w") as stream:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stream, text=True
            )
        self._log = log
        self._read()  # It has loaded, and disturbs nobody else's timing.

    def ask(self, request: Message) -> Message:
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return self._read()

    def _read(self) -> Message:
        assert self._process.stdout
        return json.loads(self._process.stdout.readline() or sys.exit(f"see {self._log}"))


def serve(answer: Callable[[Message], Message]) -> None:
    """Each answer gets the peak memory so far."""
    print("{}", flush=True)
    for request in map(json.loads, sys.stdin):
        answered = answer(request)
        status = dict(
            line.split(":") for line in Path("/proc/self/status").read_text().splitlines()
        )
        megabytes = int(status["VmHWM"].split()[0]) * 1024 / 1e6
        print(json.dumps(answered | {"megabytes": megabytes}), flush=True)
