"""Run several decoders on the same speech, and count their errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from rapidfuzz.distance import Levenshtein

from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.jobs.batch import decode_with_all
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.jobs.workers import Workers, map_corpus
from leanbeam.formats.corpus import Corpus
from leanbeam.training.evaluation.references import comparable, units


def word_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> int:
    """Substitutions, insertions and deletions, whatever the case and punctuation."""
    return Levenshtein.distance(*comparable(units(reference), units(hypothesis)))


def error_rate(
    references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]
) -> float:
    """Over the utterances of `hypotheses` that have a reference."""
    keys = [key for key in hypotheses if key in references]
    errors = sum(word_errors(references[key], hypotheses[key]) for key in keys)
    return errors / max(sum(len(units(references[key])) for key in keys), 1)


@dataclass
class Run:
    """What one decoder made of a corpus."""

    words: dict[str, list[str]] = field(default_factory=dict)
    frames: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    """Of the search, for each utterance."""
    evaluated: float = 0.0

    @property
    def search_seconds(self) -> float:
        return sum(self.seconds.values())

    @property
    def mean_active(self) -> float:
        return self.evaluated / max(self.frames, 1)


def run_side_by_side(
    decoders: Sequence[Decoder], corpus: Corpus, jobs: Workers, progress: Progress, task: str
) -> list[Run]:
    """Score each utterance once and run every decoder on it. One that fails counts in no run."""
    runs = [Run() for _ in decoders]
    work = partial(decode_with_all, decoders)
    for utterance, decoded in map_corpus(work, corpus, jobs, progress, task):
        for run, result, seconds in zip(runs, decoded.results, decoded.search_seconds, strict=True):
            run.words[utterance.key] = [word.text for word in result.words]
            run.frames += result.frames
            run.seconds[utterance.key] = seconds
            run.evaluated += result.mean_active * result.frames
    return runs
