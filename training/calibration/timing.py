"""Time settings side by side, so that `calibrate` keeps only what saves time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.formats.corpus import Utterance
from leanbeam.training.evaluation.sweep import run_side_by_side

_CLEAR_GAIN = 1.1  # A smaller one may be the clock's noise.
_LEAST_SECONDS, _MOST_ROUNDS = 0.5, 10


@dataclass(frozen=True)
class Stopwatch:
    utterances: list[Utterance]

    def best_of(self, pairs: Sequence[tuple[Decoder, Decoder]]) -> int | None:
        """Which pair's first gains most over its second, if any gains clearly."""
        decoders = list(dict.fromkeys(decoder for pair in pairs for decoder in pair))
        seconds = np.full(len(decoders), 1e-9)
        for _ in range(_MOST_ROUNDS):
            runs = run_side_by_side(decoders, self.utterances, 1, _Silent(), "Timing")
            seconds += [run.search_seconds for run in runs]
            if seconds.max() >= _LEAST_SECONDS:
                break
        places = np.array([[decoders.index(decoder) for decoder in pair] for pair in pairs])
        gains = seconds[places[:, 1]] / seconds[places[:, 0]]
        return int(gains.argmax()) if gains.max() >= _CLEAR_GAIN else None


class _Silent(Progress):
    def fail(self, error: Exception) -> None:
        """The pass over the whole corpus reports it."""
