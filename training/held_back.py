"""Real decodes of speech that fitting has not seen: to choose its constants, and to report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.progress import Progress
from leanbeam.decoder.pruning import Pruning
from leanbeam.formats.corpus import Utterance
from leanbeam.graphs.graph import Graph
from leanbeam.training.curves import speed_up
from leanbeam.training.sweep import Run, error_rate, run_side_by_side

_MOST_FRAMES = 24_000  # Four minutes: checking must stay cheap beside making the lattices.
_CLEAR_GAIN = 1.1  # A smaller difference on so little speech is noise.


@dataclass
class HeldBack:
    graph: Graph
    jobs: int
    progress: Progress
    utterances: list[Utterance] = field(default_factory=list)
    wide_words: dict[str, Sequence[str]] = field(default_factory=dict)
    frames: int = 0

    @property
    def full(self) -> bool:
        return self.frames >= _MOST_FRAMES

    def add(self, utterance: Utterance, wide_words: Sequence[str], frames: int) -> None:
        self.utterances.append(utterance)
        self.wide_words[utterance.key] = wide_words
        self.frames += frames

    def choose(self, candidates: Sequence[Pruning], beam: float) -> int:
        """The one that agrees best with the wide search for its work; the first unless another
        is clearly better. Work is counted in hypotheses, so the choice is repeatable."""
        if len(candidates) == 1 or not self.frames:
            return 0
        first, *others = candidates
        around = [Decoder(self.graph, pruning=first, beam=beam * s) for s in (0.85, 1, 1.12)]
        rivals = [Decoder(self.graph, pruning=other, beam=beam) for other in others]
        points = [self._point(run) for run in self._run(around + rivals, "Choosing constants")]
        curve = [(point["mean_active"], point["disagreement"]) for point in points]
        gains = [speed_up(curve[: len(around)], *point) or 0 for point in curve[len(around) :]]
        return int(np.argmax([_CLEAR_GAIN, *gains]))

    def measure(self, pruning: Pruning, plain_beam: float) -> dict[str, Any]:
        """The weights beside plain beams around the one that should be as accurate."""
        beams = [round(plain_beam * share, 2) for share in (0.85, 0.95, 1.05)]
        decoders = [Decoder(self.graph, beam=beam) for beam in beams]
        runs = self._run([*decoders, Decoder(self.graph, pruning=pruning)], "Measuring the gain")
        *plain, learned = map(self._point, runs)

        def gain(effort: str) -> float | None:
            curve = [(point[effort], point["disagreement"]) for point in plain]
            return speed_up(curve, learned[effort], learned["disagreement"])

        return {
            "seconds": self.frames * self.graph.settings.frame_shift,
            "learned": {"beam": pruning.beam, **learned},
            "plain": [{"beam": beam, **point} for beam, point in zip(beams, plain, strict=True)],
            "speed_up": gain("search_seconds"),
            "fewer_active": gain("mean_active"),
        }

    def _run(self, decoders: Sequence[Decoder], task: str) -> list[Run]:
        return run_side_by_side(decoders, self.utterances, self.jobs, self.progress, task)

    def _point(self, run: Run) -> dict[str, float]:
        return {
            "disagreement": error_rate(self.wide_words, run.words),
            "mean_active": run.mean_active,
            "search_seconds": run.search_seconds,
        }
