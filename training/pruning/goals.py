"""Checks fitted weights against the plain beam, and finds the beam that meets a user's goal."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.training.evaluation.curves import effort_at, speed_up
from leanbeam.training.pruning.bounds import fewest_words
from leanbeam.training.pruning.held_back import HeldBack, Trial
from leanbeam.training.pruning.searches import has_bigram, plain_search, widest_search

_LADDER = [share / 20 for share in range(2, 26)]
_RUNGS_AT_ONCE = 4
_CHEAP_RUNGS = 13


class Checked(NamedTuple):
    pruning: Pruning
    report: dict[str, Any]


def compare_with_plain(held: HeldBack, learned: Pruning, plain_beam: float) -> Checked:
    """Run the weights beside plain beams around the one that should be as accurate. If that does
    as well with less work, it takes their place."""
    shares = (0.9, 1.05, 1.2) if has_bigram(held.graph) else (0.85, 0.95, 1.05)
    beams = [round(plain_beam * share, 2) for share in shares]
    settings = [*(plain_search(held.graph, beam) for beam in beams), learned]
    *plain, ours = held.trials(settings, "Measuring the gain")

    def curve(effort: str) -> list[tuple[float, float]]:
        return [(getattr(trial, effort), trial.disagreement) for trial in plain]

    if len({trial.disagreement for trial in (*plain, ours)}) == 1:  # Only the work can tell.
        needed: float | None = plain[-1].work
    elif plain[0].disagreement <= ours.disagreement:
        needed = plain[0].work
    else:
        needed = effort_at(curve("work"), ours.disagreement)
    worse = needed is not None and needed < ours.work
    report = {
        "seconds": held.seconds,
        "speakers": len(set(held.speakers.values())),
        "learned": asdict(ours),
        "plain": [asdict(trial) for trial in plain],
        "speed_up": speed_up(curve("search_seconds"), ours.search_seconds, ours.disagreement),
        "fewer_active": speed_up(curve("mean_active"), ours.mean_active, ours.disagreement),
        "kept": not worse,
    }
    return Checked(plain_search(held.graph, plain_beam) if worse else learned, report)


def meet_disagreement(held: HeldBack, learned: Pruning, most: float) -> Checked:
    """The narrowest beam that should stay below `most` for other speakers, or else the most
    accurate."""
    graph, wide = held.graph, widest_search(held.graph)
    held = held.against(wide)

    def meets(trial: Trial) -> bool:
        return trial.upper_bound <= most

    def choose(trials: list[Trial]) -> Trial:
        return next(filter(meets, trials), min(reversed(trials), key=lambda t: t.disagreement))

    ours = choose(_climb(held, learned, meets))
    plain = plain_search(graph, graph.settings.beam)
    rival = choose(_climb(held, plain, lambda trial: meets(trial) or trial.work > ours.work))
    if meets(rival) and (rival.work < ours.work or not meets(ours)):
        learned, ours = plain, rival
    report = {"max_disagreement": most, "wide_beam": wide.beam, "met": meets(ours)}
    report |= {"words": held.words, "fewest_words": fewest_words(most)}
    return Checked(replace(learned, beam=ours.beam), report | asdict(ours))


def meet_speed_up(held: HeldBack, learned: Pruning, wanted: float) -> Checked:
    """The widest beam that is `wanted` times as fast as the plain one, or else the fastest."""
    plain = plain_search(held.graph, held.graph.settings.beam)
    ladder = [replace(learned, beam=beam) for beam in _beams(held)[:-2]]
    usual, *trials = held.trials([plain, *ladder], "Timing beams")
    budget = usual.search_seconds / wanted
    ours = [trials[0], *(trial for trial in trials if trial.search_seconds <= budget)][-1]
    rivals = [t for t in _climb(held, plain, lambda t: t.work > ours.work) if t.work <= ours.work]
    gained = usual.search_seconds / max(ours.search_seconds, 1e-9)
    if rivals and rivals[-1].disagreement < ours.disagreement:
        learned = replace(plain, beam=rivals[-1].beam)
        usual, ours = held.trials([plain, learned], "Timing beams")
        gained = usual.search_seconds / max(ours.search_seconds, 1e-9)
    report = {
        "speed_up": wanted,
        "reached": gained,
        "met": gained >= wanted,
        "plain": asdict(usual),
    }
    return Checked(replace(learned, beam=ours.beam), report | asdict(ours))


def _beams(held: HeldBack) -> list[float]:
    return [round(share * held.graph.settings.beam, 2) for share in _LADDER]


def _climb(held: HeldBack, pruning: Pruning, done: Callable[[Trial], bool]) -> list[Trial]:
    """Try wider and wider beams, a few at a time, until one is `done`."""
    beams, trials = _beams(held), list[Trial]()
    while len(trials) < len(beams) and not any(map(done, trials)):
        rungs = beams[len(trials) :][: _RUNGS_AT_ONCE if trials else _CHEAP_RUNGS]
        trials += held.trials([replace(pruning, beam=beam) for beam in rungs], "Trying beams")
    return trials
