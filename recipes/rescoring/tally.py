"""Errors, CPU time and other sums of each setting, utterance by utterance."""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from leanbeam import Result
from leanbeam.training.evaluation.sweep import word_errors
from leanbeam.training.tuning.rescoring import are_right


class Tally:
    def __init__(self) -> None:
        self._rows: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def add(self, setting: str, **values: Any) -> None:
        for name, value in values.items():
            self._rows[setting][name].append(value)

    def run(
        self, setting: str, said: Sequence[str], work: Callable[..., Result], *inputs: Any
    ) -> Result:
        start = time.process_time()
        result = work(*inputs)
        seconds, words = time.process_time() - start, [word.text for word in result.words]
        self.add(setting, errors=word_errors(said, words), seconds=seconds)
        for word, right in zip(result.words, are_right(words, said).tolist(), strict=True):
            if word.confidence is not None:
                self.add(setting, confidence=word.confidence, right=right)
        return result

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(self._rows))
