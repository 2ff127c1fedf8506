"""Why words were lost: to the search, to the models, or for want of a place in the lexicon."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import Levenshtein

from leanbeam.decoder import _core
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.pruning.config import CLASS_BEAMS, Config
from leanbeam.decoder.pruning.tracking import PathTracker
from leanbeam.decoder.result import Result
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.transcripts import Word
from leanbeam.formats.writing import counts_characters
from leanbeam.graphs.graph import Graph
from leanbeam.training.evaluation.references import comparable, units

_ROUNDING = 1e-2


class Cause(StrEnum):
    SEARCH = "search error"
    MODEL = "model error"
    LEXICON = "outside the lexicon"


class Loss(NamedTuple):
    """Where the search dropped the wide search's path."""

    frame: int
    word: str
    """That the path was in; empty in a pause."""
    criterion: str


@dataclass(frozen=True)
class Pair:
    """A word that was said and the one heard in its place. Either may be missing."""

    said: str
    heard: Word | None
    is_wrong: bool
    cause: Cause | None = None
    loss: Loss | None = None


@dataclass(frozen=True)
class Diagnosis:
    pairs: list[Pair]
    active: NDArray[Any]
    """Hypotheses in each frame."""
    wide_errors: int


class Doctor:
    """Holds a decoder against the same search with a wide beam and no other limit."""

    def __init__(self, decoder: Decoder, wide_beam: float) -> None:
        self.decoder, options = decoder, decoder.options
        self._own = PathTracker(decoder.graph, decoder.pruning, options)
        smoothing = {n: getattr(options.config, n) for n in ("time_smoothing", "context_smoothing")}
        self.no_limits = Config(**smoothing)
        wide = replace(options, beam=wide_beam, max_active=None, config=self.no_limits)
        self._wide = PathTracker(decoder.graph, decoder.pruning, wide)

    def diagnose(self, scores: FloatArray, said: Sequence[str]) -> Diagnosis:
        best, wide = self._wide.search(scores)
        watched, ours = self._own.search(scores, best)
        losses = []
        if wide.cost < ours.cost - _ROUNDING:
            losses = self._losses(best, wide, watched, self._wide.search(scores, best)[0])
        wide_pairs = aligned(said, wide.words)
        pairs = _blamed(aligned(said, ours.words), wide_pairs, self.decoder.graph, losses)
        active = np.exp(PathTracker.frame_stats(watched)["active"])
        return Diagnosis(pairs, active, sum(pair.is_wrong for pair in wide_pairs))

    def _losses(
        self, best: _core.Outcome, wide: Result, narrow: _core.Outcome, roomy: _core.Outcome
    ) -> list[Loss]:
        """One for each time that the path vanishes from the narrow search. The wide search, which
        kept it, knows how far behind it was there."""
        own, full = (PathTracker.frame_stats(outcome) for outcome in (narrow, roomy))
        present, ends = ~np.isnan(own["margin"]), best.path.end_frames()
        shift, losses, last_seen = self.decoder.graph.settings.frame_shift, [], -1
        following = True
        for start, end in zip(np.r_[0, ends[:-1]].tolist(), ends.tolist(), strict=False):
            if (seen := np.flatnonzero(present[start:end])).size:
                following, last_seen = True, start + int(seen[-1])
            elif following and end > start:
                following, stretch = False, full[max(last_seen, 0) : start + 1]
                frame, criterion = self._worst(stretch)
                frame += max(last_seen, 0)
                words = (w.text for w in wide.words if w.start <= (frame + 0.5) * shift < w.end)
                losses.append(Loss(frame, next(words, ""), criterion))
        return losses or [Loss(max(last_seen, 0), "", "beam")]

    def _worst(self, stretch: NDArray[Any]) -> tuple[int, str]:
        """The first frame that breaks a limit. Else it was the beam, as the path changed arcs."""
        options = self.decoder.options
        limits = {"beam": ("margin", options.beam)}
        limits |= {n: (n, b) for n, b in zip(CLASS_BEAMS, options.config.class_beams, strict=True)}
        limits["max_active"] = "rank", options.max_active or math.inf
        for frame, stats in enumerate(stretch):
            for criterion, (field, limit) in limits.items():
                if stats[field] > limit:
                    return frame, criterion
        return max(len(stretch) - 1, 0), "beam"


def aligned(said: Sequence[str], heard: Sequence[Word]) -> list[Pair]:
    """A pair for each unit that errors are counted in."""
    pairs: list[Pair] = []
    said = units(said)
    heard = [replace(word, text=unit) for word in heard for unit in units([word.text])]
    for step in Levenshtein.opcodes(*comparable(said, [word.text for word in heard])):
        ours, theirs = said[step.src_start : step.src_end], heard[step.dest_start : step.dest_end]
        is_wrong = step.tag != "equal"
        pairs += (Pair(word or "", other, is_wrong) for word, other in zip_longest(ours, theirs))
    return pairs


def _positions(pairs: list[Pair]) -> list[tuple[int, int]]:
    """For each pair: how many said words come before it, and which insertion it is there, or 0."""
    positions, words, insertions = [], 0, 0
    for pair in pairs:
        insertions = 0 if pair.said else insertions + 1
        positions.append((words, insertions))
        words += bool(pair.said)
    return positions


def _blamed(pairs: list[Pair], wide: list[Pair], graph: Graph, losses: list[Loss]) -> list[Pair]:
    """An error is the search's if the wide search found a cheaper path that does not make it."""
    at_wide = dict(zip(_positions(wide), wide, strict=True))
    blamed, seconds = [], 0.0
    for place, pair in zip(_positions(pairs), pairs, strict=True):
        other = at_wide.get(place)
        timed = (other and other.heard) or pair.heard
        seconds = timed.end if timed else seconds
        if not pair.is_wrong:
            blamed.append(pair)
        elif losses and not (other and other.is_wrong):
            frame = seconds / graph.settings.frame_shift
            loss = [losses[0], *(loss for loss in losses if loss.frame < frame)][-1]
            blamed.append(replace(pair, cause=Cause.SEARCH, loss=loss))
        else:
            known = not pair.said or counts_characters(pair.said) or graph.word_number(pair.said)
            blamed.append(replace(pair, cause=Cause.MODEL if known else Cause.LEXICON))
    return blamed
