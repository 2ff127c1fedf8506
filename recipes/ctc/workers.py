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
    settings: dict[str, Any]
    errors: list[int]
    """For each utterance."""
    seconds: float
    load_seconds: float
    megabytes: float


class Worker:
    def __init__(self, name: str, data: Path, work: Path) -> None:
        python = work / "pyctcdecode/bin/python" if name == "pyctcdecode" else sys.executable
        command = [python, Path(__file__).with_name("decoders.py"), name, data, work]
        self._data = data
        self._process = Process(command, work / f"{name}.log")

    def run(self, subset: str, settings: dict[str, Any], part: int = 0, parts: int = 1) -> Measured:
        answer = self._process.ask(
            {"set": subset, "settings": settings, "part": [part, None, parts]}
        )
        said = read_transcripts(self._data / "librispeech" / subset / "text")
        texts = answer.pop("texts")
        errors = [word_errors(said[k], texts[k].split()) if k in texts else 0 for k in said]
        return Measured(settings, errors, **answer)
