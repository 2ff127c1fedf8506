"""Fit pruning weights to speech with no transcripts, choosing every setting (docs/pruning.md)."""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.jobs.workers import Workers
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.formats.corpus import Corpus, open_corpus
from leanbeam.formats.errors import OptionError
from leanbeam.formats.io.files import PathLike
from leanbeam.graphs.graph import Graph
from leanbeam.training.pruning import goals
from leanbeam.training.pruning.evidence import POSTERIOR_SCALE, Evidence
from leanbeam.training.pruning.features import AHEAD, checked_features
from leanbeam.training.pruning.lattice_cache import LatticeCache
from leanbeam.training.pruning.objective import OBJECTIVES
from leanbeam.training.pruning.risk import RISKS
from leanbeam.training.pruning.searches import limited, look_ahead_work
from leanbeam.training.pruning.summary import shortfall
from leanbeam.training.pruning.survey import TO_CHECK, TO_PROMISE, Survey, survey

_log = logging.getLogger(__name__)
_LEAST_LOSS = 1e-4  # Below this share of arcs, the lattices are too few to tell beams apart.
_LEAST_GAIN = 0.02  # In the logarithm of the work, from four times the speech.


class Choice(NamedTuple):
    prior: float
    slope: float
    look_ahead: float


CHOICES = (Choice(3, 3, 1), Choice(16, 2, 1), Choice(3, 3, 0.75), Choice(3, 3, 1.3))
"""The first did best for en-us on the tune set."""


@dataclass(frozen=True)
class Request:
    """`fit` says what each means."""

    beam: float | None = None
    risk: str = "arc"
    features: str | Sequence[str] | None = None
    objective: str = "work"
    max_disagreement: float | None = None
    speed_up: float | None = None

    def __post_init__(self) -> None:
        if self.risk not in RISKS:
            raise OptionError(f"risk must be arc or frame, got {self.risk}")
        if self.objective not in OBJECTIVES:
            raise OptionError(f"objective must be work or paper, got {self.objective}")
        if self.beam is not None and not 0 < self.beam < 1000:
            raise OptionError(f"beam must be between 0 and 1000, got {self.beam}")
        if self.max_disagreement is not None and not 0 < self.max_disagreement < 1:
            raise OptionError(
                f"max_disagreement must be between 0 and 1, as 0.01 for 1%, got "
                f"{self.max_disagreement:g}"
            )
        if self.speed_up is not None and not 1 <= self.speed_up < math.inf:
            raise OptionError(f"speed_up must be at least 1, got {self.speed_up}")
        if [self.beam, self.max_disagreement, self.speed_up].count(None) < 2:
            raise OptionError("give only one of beam, max_disagreement and speed_up")


def fit(
    graph: Graph | PathLike,
    speech: Any,
    *,
    beam: float | None = None,
    max_disagreement: float | None = None,
    speed_up: float | None = None,
    risk: str = "arc",
    features: str | Sequence[str] | None = None,
    objective: str = "work",
    cache: PathLike | None = None,
    jobs: int = 1,
) -> Pruning:
    """Learn pruning weights from `speech`, which needs no transcripts.

    It is any INPUT of the command line, or a list or dict of score matrices or audio files.
    The weights are fitted to be at least as accurate as the graph's plain beam, or for one of:
    a `beam`; the share of words, `max_disagreement`, that may differ from a very wide search's;
    a `speed_up` over the plain beam. A goal that cannot be met is logged, and is in the `report`.
    docs/pruning.md has the `features`, the `risk` and the `objective`.
    It stops before the end of `speech` when more no longer helps.
    The wide search's lattices are kept under `cache` for later fits.
    """
    request = Request(beam, risk, features, objective, max_disagreement, speed_up)
    graph = graph if isinstance(graph, Graph) else Graph.load(graph)
    pruning = fit_corpus(graph, open_corpus(speech), request, cache, jobs, Progress())
    if missed := shortfall(pruning):
        _log.warning("%s", missed)
    return pruning


def fit_corpus(
    graph: Graph,
    corpus: Corpus,
    request: Request,
    cache: PathLike | None,
    jobs: Workers,
    progress: Progress,
) -> Pruning:
    features = checked_features(graph, request.features)
    looks = {AHEAD in features, *([False] if request.features is None else [])}
    kinds = {(risk, ahead) for risk in (request.risk, "arc") for ahead in looks} | {("arc", False)}
    lattices = LatticeCache(graph, cache, request.beam)
    holding = TO_PROMISE if request.max_disagreement else TO_CHECK
    is_enough, scale = _LearningCurve(request, features).is_flat, POSTERIOR_SCALE[request.objective]
    seen = survey(corpus, lattices, kinds, scale, holding, is_enough, jobs, progress)

    features, beam = _features_and_beam(seen, request, features)
    plain, ours = seen.evidence["arc", False], seen.evidence["arc", AHEAD in features]
    usual = Pruning.plain(graph, graph.settings.beam)
    learned, choice = _best_fit(seen, request, features, beam, progress)

    plain_beam = (
        _as_accurate(plain, ours, replace(usual, beam=beam)) if request.beam else usual.beam
    )
    learned, checked = goals.compare_with_plain(seen.for_measuring, learned, plain_beam)
    goal = None
    if request.max_disagreement:
        learned, goal = goals.meet_disagreement(
            seen.for_measuring, learned, request.max_disagreement
        )
    elif request.speed_up:
        learned, goal = goals.meet_speed_up(seen.for_measuring, learned, request.speed_up)
    report = {
        "risk": request.risk,
        "features": features,
        "objective": request.objective,
        "constants": choice._asdict(),
        "utterances": seen.utterances,
        "seconds": seen.seconds,
        "stopped": seen.stopped,
        "lattices": {"made": seen.made, "cpu_seconds": seen.lattice_seconds},
        "held_back": checked,
        "goal": goal,
    }
    return replace(learned, beam=request.beam or learned.beam, report=report)


def _features_and_beam(
    seen: Survey, request: Request, features: list[str]
) -> tuple[list[str], float]:
    """The worst deficit in an arc says whether it is lost, whichever risk is minimised."""
    graph, plain = seen.for_measuring.graph, seen.evidence["arc", False]
    usual = Pruning.plain(graph, graph.settings.beam)
    if request.features is None and AHEAD in features:
        active = plain.hypotheses_kept(usual) / seen.frames
        if active < 3 * look_ahead_work(graph):  # It would not repay its fixed cost.
            features = [name for name in features if name != AHEAD]
    ours, loss = seen.evidence["arc", AHEAD in features], max(plain.share_lost(usual), _LEAST_LOSS)
    return features, request.beam or ours.beam_losing(usual, loss)


class _LearningCurve:
    """The work that the held-back lattices need, after each doubling of the speech."""

    def __init__(self, request: Request, features: list[str]) -> None:
        self._request, self._features = request, features
        self._work: list[float] = []

    def is_flat(self, seen: Survey) -> bool:
        request, (prior, slope, _) = self._request, CHOICES[0]
        features, beam = _features_and_beam(seen, request, self._features)
        evidence = seen.evidence[request.risk, AHEAD in features]
        fitted = evidence.fit(features, beam, prior, slope, request.objective)
        self._work.append(seen.unheard["arc", AHEAD in features].work_for_risk(fitted))
        _log.debug("%.0f s of speech: log work %.3f", seen.seconds, self._work[-1])
        return len(self._work) > 2 and self._work[-3] - self._work[-1] < _LEAST_GAIN


def _best_fit(
    seen: Survey, request: Request, features: list[str], beam: float, progress: Progress
) -> tuple[Pruning, Choice]:
    ahead, held = AHEAD in features, seen.for_choosing
    evidence = seen.evidence[request.risk, ahead]
    choices = list(dict.fromkeys(c._replace(look_ahead=ahead * c.look_ahead) for c in CHOICES))
    distinct = list(dict.fromkeys(choice[:2] for choice in choices))

    def fit_with(constants: tuple[float, float]) -> Pruning:
        return limited(evidence.fit(features, beam, *constants, request.objective), held.graph)

    with ThreadPoolExecutor(1 if held.jobs == 1 else len(distinct)) as pool:
        found = progress.track("Fitting", pool.map(fit_with, distinct), like=distinct)
        fitted = dict(zip(distinct, found, strict=True))
    candidates = [replace(fitted[c[:2]], look_ahead=float(c.look_ahead)) for c in choices]
    # At a narrower beam, decoding is cheaper and errors are common enough to count.
    narrower = seen.evidence["arc", ahead].beam_losing(candidates[0], 0.04)
    best = held.choose(candidates, min(beam, narrower))
    return candidates[best], choices[best]


def _as_accurate(plain: Evidence, ours: Evidence, unweighted: Pruning) -> float:
    loss = max(ours.share_lost(unweighted), _LEAST_LOSS)
    return max(unweighted.beam, plain.beam_losing(unweighted, loss))
