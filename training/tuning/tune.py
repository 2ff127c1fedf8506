"""Choose the weights of a search on speech with transcripts, from its lattices."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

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
from leanbeam.training.tuning.first_pass import LATTICE_BEAM, Grid
from leanbeam.training.tuning.rescoring import GRID, UNCHANGED, Judged, calibrate, list_errors

_log = logging.getLogger(__name__)
_WIDER = 1.2
_WORDS_TO_CALIBRATE = 10_000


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
        """The acoustic scale, word penalty and token bonus, and the confidences at those."""
        settings, grid = self.graph.settings, Grid(self.graph)
        lattices: list[tuple[Lattice, Sequence[str]]] = []
        errors, words = self._sum(grid.errors, _WIDER * settings.beam, lattices)
        at = smoothest_minimum(errors)
        calibrated = calibrate([Judged.of(grid.weighed(each, at), said) for each, said in lattices])
        before = errors[tuple(size // 2 for size in errors.shape)]
        confidence = calibrated[0] if calibrated else None
        at_edge = any(n > 1 and i in (0, n - 1) for i, n in zip(at, errors.shape, strict=True))
        return Tuned(grid.options(at), words, before, errors[at], at_edge, confidence)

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
        decoder = Decoder(self.graph, beam=beam, lattice_beam=LATTICE_BEAM)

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
