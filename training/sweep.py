"""Errors against time over a range of settings, and the figures that compare two such curves."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from rapidfuzz.distance import Levenshtein

from leanbeam.decoder.batch import decode_with_all, map_corpus
from leanbeam.decoder.decoder import Decoder
from leanbeam.formats.corpus import Corpus, Utterance
from leanbeam.formats.errors import Error


def word_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> int:
    """Substitutions, insertions and deletions, whatever the case."""
    return Levenshtein.distance([w.casefold() for w in reference], [w.casefold() for w in hypothesis])


def error_rate(
    references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]
) -> float:
    """Over the utterances of `hypotheses` that have a reference."""
    keys = [key for key in hypotheses if key in references]
    errors = sum(word_errors(references[key], hypotheses[key]) for key in keys)
    return errors / max(sum(len(references[key]) for key in keys), 1)


@dataclass
class Run:
    """What one decoder made of a corpus."""

    words: dict[str, list[str]] = field(default_factory=dict)
    frames: int = 0
    search_seconds: float = 0.0
    evaluated: float = 0.0

    @property
    def mean_active(self) -> float:
        return self.evaluated / max(self.frames, 1)


def run_side_by_side(
    decoders: Sequence[Decoder],
    corpus: Corpus,
    jobs: int = 1,
    done: Callable[[Utterance, Error | None], None] = lambda utterance, error: None,
) -> list[Run]:
    """Score each utterance once and run every decoder on it. One that fails counts in no run."""
    runs = [Run() for _ in decoders]
    for utterance, decoded in map_corpus(lambda u: decode_with_all(decoders, u), corpus, jobs):
        if isinstance(decoded, Error):
            done(utterance, decoded)
            continue
        for run, result, seconds in zip(runs, decoded.results, decoded.search_seconds, strict=True):
            run.words[utterance.key] = [word.text for word in result.words]
            run.frames += result.frames
            run.search_seconds += seconds
            run.evaluated += result.mean_active * result.frames
        done(utterance, None)
    return runs


Curve = Sequence[tuple[float, float]]
"""(effort, error) for each setting, where effort is search time or active hypotheses."""


def effort_at(curve: Curve, error: float) -> float | None:
    """The least effort at which the curve gets down to `error`, interpolated in log effort.

    None if that lies outside what was measured.
    """
    points = sorted(curve)
    if points[0][1] <= error:
        return points[0][0] if points[0][1] == error else None
    for (cheap, worse), (dear, better) in zip(points, points[1:], strict=False):
        if better <= error:
            return float(cheap * (dear / cheap) ** ((worse - error) / (worse - better)))
    return None


def error_at(curve: Curve, effort: float) -> float | None:
    """The curve's error at `effort`, interpolated in log effort. None outside what was measured."""
    efforts, errors = zip(*sorted(curve), strict=True)
    if not efforts[0] <= effort <= efforts[-1]:
        return None
    return float(np.interp(math.log(effort), np.log(efforts), errors))


def speed_up(plain: Curve, effort: float, error: float) -> float | None:
    """The plain beam's effort over ours, at our error."""
    needed = effort_at(plain, error)
    return needed / effort if needed and effort else None


def search_error_reduction(plain: Curve, widest: float, effort: float, error: float) -> float | None:
    """(plain − ours) / (plain − widest), with the plain beam taken at the same effort."""
    baseline = error_at(plain, effort)
    return (baseline - error) / (baseline - widest) if baseline and baseline > widest else None
