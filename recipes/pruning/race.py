"""Settings of one graph take turns on the same scores, and are compared with a wide search."""

import math
import pickle
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from intervals import resamples
from systems import System

from leanbeam import Decoder, Pruning, Result
from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.decoder import with_options
from leanbeam.formats.corpus import Utterance
from leanbeam.training.evaluation.curves import Curve, speed_up
from leanbeam.training.evaluation.report import markdown, percent, times
from leanbeam.training.evaluation.sweep import word_errors

PLAIN = "plain"
_TURN = 12
"""Utterances. Shorter turns would time the refilling of the processor's caches."""


@dataclass
class Run:
    method: str
    beam: float
    max_active: int | None
    results: list[Result] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def frames(self) -> int:
        return sum(result.frames for result in self.results)

    @property
    def active(self) -> float:
        return sum(result.mean_active * result.frames for result in self.results) / self.frames


def run_in_turns(settings: Sequence[tuple[str, Decoder]], speech: Sequence[Utterance]) -> list[Run]:
    runs = [Run(method, each.options.beam, each.options.max_active) for method, each in settings]
    graph = settings[0][1].graph
    for first in range(0, len(speech), _TURN):
        scores = [whole_matrix(said.content, graph) for said in speech[first : first + _TURN]]
        for run, (_, decoder) in zip(runs, settings, strict=True):
            start = time.thread_time()
            run.results += map(decoder.decode, scores)
            run.seconds += time.thread_time() - start
    return runs


def at_beams(method: str, decoder: Decoder, beams: Sequence[float]) -> list[tuple[str, Decoder]]:
    return [(method, with_options(decoder, beam=beam)) for beam in beams]


def plain_mixes(system: System) -> list[tuple[str, Decoder]]:
    plain = Decoder(system.graph, pruning=False, min_active=0)
    return [(PLAIN, with_options(plain, beam=b, max_active=most)) for b, most in system.plain]


def wide_results(system: System, speech: Sequence[Utterance]) -> list[Result]:
    path, graph = system.folder / "wide.pickle", system.graph
    known = pickle.loads(path.read_bytes()) if path.exists() else {}
    if lacking := [utterance for utterance in speech if utterance.key not in known]:
        search = Pruning.plain(graph, system.wide, graph.can_look_ahead)
        (run,) = run_in_turns([("", Decoder(graph, pruning=search, max_active=10_000))], lacking)
        known |= {said.key: result for said, result in zip(lacking, run.results, strict=True)}
        path.write_bytes(pickle.dumps(known))
    return [known[utterance.key] for utterance in speech]


def best_mix(curve: Curve) -> Curve:
    """Without the points that are both slower and worse than another."""
    points = sorted(curve)
    return [p for n, p in enumerate(points) if all(p[1] < error for _, error in points[:n])]


class Comparison:
    """The reference is the cheapest path that any run found, so it favours no way of pruning."""

    def __init__(self, runs: Sequence[Run], wide: Sequence[Result]) -> None:
        self.runs = runs
        found = zip(wide, *(run.results for run in runs), strict=True)
        best = [min(results, key=lambda r: (r.partial, r.cost)).text.split() for results in found]
        self.lengths = np.array([len(words) for words in best])
        self._errors = {
            id(run): np.array(list(map(word_errors, best, (r.text.split() for r in run.results))))
            for run in runs
        }

    def of(self, method: str) -> list[Run]:
        return [run for run in self.runs if run.method == method]

    def errors(self, run: Run) -> np.ndarray:
        return self._errors[id(run)]

    def rate(self, run: Run) -> float:
        return float(self.errors(run).sum() / self.lengths.sum())

    def gain(
        self, method: str, over: str = PLAIN, weights: np.ndarray | None = None
    ) -> float | None:
        """The geometric mean over the method's beams, of those that the other's curve reaches."""
        weights = np.full(len(self.lengths), 1 / self.lengths.sum()) if weights is None else weights

        def points(name: str) -> Iterator[tuple[float, float]]:
            return ((run.seconds, float(weights @ self.errors(run))) for run in self.of(name))

        curve = best_mix(list(points(over)))
        gains = [gain for point in points(method) if (gain := speed_up(curve, *point))]
        return math.prod(gains) ** (1 / len(gains)) if gains else None

    def gain_with_interval(self, method: str) -> str:
        gains = [gain for row in resamples(self.lengths) if (gain := self.gain(method, PLAIN, row))]
        low, high = np.percentile(gains, [2.5, 97.5]) if gains else (math.nan, math.nan)
        return f"{times(self.gain(method))} ({low:.1f} to {high:.1f})"

    def grid(self) -> str:
        curve = best_mix([(run.seconds, self.rate(run)) for run in self.of(PLAIN)])
        rows = [
            (
                run.method,
                f"{run.beam:g}",
                str(run.max_active or ""),
                percent(self.rate(run)),
                f"{1e6 * run.seconds / run.frames:.1f}",
                f"{run.active:.0f}",
                times(speed_up(curve, run.seconds, self.rate(run))),
            )
            for run in self.runs
        ]
        heading = "", "Beam", "Max-active", "Disagreement", "µs/frame", "Active", "Speed-up"
        return markdown([heading, *rows])
