"""The decoders' processes, seen from outside."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from turns import Process

from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.sweep import word_errors


@dataclass(frozen=True)
class Measured:
    errors: list[int]
    """For each utterance."""
    seconds: float


class Worker:
    def __init__(self, name: str, folder: Path) -> None:
        self._work = folder.parent
        python = self._work / "pyctcdecode/bin/python" if name == "pyctcdecode" else sys.executable
        command = [python, Path(__file__).with_name("decoders.py"), name, folder]
        self._process = Process(command, folder / f"{name}.log")

    def run(self, subset: str, settings: dict[str, Any], part: int = 0, parts: int = 1) -> Measured:
        answer = self._process.ask(
            {"set": subset, "settings": settings, "part": [part, None, parts]}
        )
        said, texts = read_transcripts(self._work / f"{subset}.text"), answer["texts"]
        errors = [word_errors(said[k], texts[k].split()) if k in texts else 0 for k in said]
        return Measured(errors, answer["seconds"])
