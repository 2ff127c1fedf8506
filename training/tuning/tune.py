"""Choose the LM weight and the word penalty on speech with transcripts, from its lattices."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.jobs.batch import decode_with_all
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.rescoring.options import Weights
from leanbeam.decoder.rescoring.rescorer import Rescorer
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.corpus import Corpus, Utterance
from leanbeam.formats.errors import MismatchError
from leanbeam.graphs.graph import Graph
from leanbeam.training.evaluation.sweep import word_errors
from leanbeam.training.tuning.rescoring import GRID, UNCHANGED, Judged, calibrate, list_errors

_log = logging.getLogger(__name__)
_WIDER = 1.2
_LATTICE_BEAM = 8.0
_WORDS_TO_CALIBRATE = 10_000
SCALE_FACTORS = 2 ** np.linspace(-1.25, 1.25, 11)
PENALTY_STEPS = np.linspace(-3, 3, 9)


@dataclass(frozen=True)
class Tuned:
    options: dict[str, float]
    words: int
    errors_before: int
    errors: int
    at_edge: bool
    """The best setting may lie beyond those that were tried."""
    confidence: list[float] | None = None


def smoothest_minimum(errors: IntArray) -> tuple[int, ...]:
    """The place in a grid that does best together with its neighbours: one alone may be luck."""
    around = sliding_window_view(np.pad(errors, 1, "edge"), (3,) * errors.ndim)
    smoothed = errors + around.reshape(*errors.shape, -1).mean(axis=-1)
    middle = np.array(errors.shape) // 2
    return min(np.ndindex(errors.shape), key=lambda at: (smoothed[at], abs(at - middle).sum()))


def transcribed(corpus: Corpus, references: Mapping[str, Sequence[str]]) -> Corpus:
    """Only the utterances that have a transcript."""

    def has_one(utterance: Utterance) -> bool:
        if utterance.key not in references:
            _log.warning("%s: there is no transcript, so it is left out", utterance.place)
        return utterance.key in references

    if not isinstance(corpus, list):
        return filter(has_one, corpus)
    if corpus and not any(utterance.key in references for utterance in corpus):
        raise MismatchError(f"no key of the input, such as {corpus[0].key}, has a transcript")
    return list(filter(has_one, corpus))


@dataclass(frozen=True)
class Tuning:
    """Either method decodes the speech once, and tries a grid of settings on each lattice."""

    graph: Graph
    corpus: Corpus
    references: Mapping[str, Sequence[str]]
    jobs: int
    progress: Progress

    def first_pass(self) -> Tuned:
        """The acoustic scale and word penalty, and the confidences at those."""
        settings = self.graph.settings
        scales = settings.acoustic_scale * SCALE_FACTORS

        def weighed(lattice: Lattice, row: int, column: int) -> Lattice:
            return replace(lattice.add_penalty(PENALTY_STEPS[column]), acoustic_scale=scales[row])

        def errors_of(lattice: Lattice, said: Sequence[str]) -> IntArray:
            short, shape = lattice.determinize(_LATTICE_BEAM), (len(scales), len(PENALTY_STEPS))
            count = cache(lambda words: word_errors(said, words))
            best = (weighed(short, *at).best_path().words for at in np.ndindex(shape))
            return np.reshape([count(words) for words in best], shape)

        lattices: list[tuple[Lattice, Sequence[str]]] = []
        errors, words = self._sum(errors_of, _WIDER * settings.beam, lattices)
        row, column = at = smoothest_minimum(errors)
        calibrated = calibrate([Judged.of(weighed(each, *at), said) for each, said in lattices])
        options = {
            "acoustic_scale": float(f"{scales[row]:.3g}"),
            "word_penalty": round(settings.word_penalty + float(PENALTY_STEPS[column]), 3),
            # A larger scale spreads the costs, so the same beam would hold less.
            "beam": round(settings.beam * max(float(SCALE_FACTORS[row]), 1), 2),
        }
        before = errors[len(scales) // 2, len(PENALTY_STEPS) // 2]
        confidence = calibrated[0] if calibrated else None
        at_edge = row in (0, len(scales) - 1) or column in (0, len(PENALTY_STEPS) - 1)
        return Tuned(options, words, before, errors[at], at_edge, confidence)

    def second_pass(self, rescorer: Rescorer) -> Tuned:
        errors, words = self._sum(partial(list_errors, rescorer), self.graph.settings.beam, [])
        at = smoothest_minimum(errors)
        best = Weights(*(float(axis[place]) for axis, place in zip(GRID, at, strict=True)))
        at_edge = best.lm_weight == GRID[0][-1] or abs(best.extra_penalty) == GRID[2][-1]
        return Tuned(best._asdict(), words, errors[UNCHANGED], errors[at], bool(at_edge))

    def _sum(
        self,
        errors_of: Callable[[Lattice, Sequence[str]], IntArray],
        beam: float,
        kept: list[tuple[Lattice, Sequence[str]]],
    ) -> tuple[IntArray, int]:
        """The errors at each setting, and the words spoken. The first lattices go into `kept`."""
        decoder = Decoder(self.graph, beam=beam, lattice_beam=_LATTICE_BEAM)

        def work(utterance: Utterance) -> tuple[Lattice, IntArray]:
            lattice = decode_with_all([decoder], utterance).results[0].lattice
            assert lattice is not None
            return replace(lattice, trace=None), errors_of(lattice, self.references[utterance.key])

        errors, words, usable = np.zeros((), int), 0, transcribed(self.corpus, self.references)
        for utterance, (lattice, own) in map_corpus(
            work, usable, self.jobs, self.progress, "Tuning"
        ):
            said = self.references[utterance.key]
            errors, words = errors + own, words + len(said)
            kept += [(lattice, said)] * (words < _WORDS_TO_CALIBRATE or not kept)
        if not words:
            raise MismatchError("no utterance with words in its transcript could be decoded")
        return errors, words
