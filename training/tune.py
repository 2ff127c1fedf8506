"""Choose the LM weight and the word penalty on speech with transcripts, from its lattices."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leanbeam.decoder.batch import decode_with_all, map_corpus
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.progress import Progress
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.corpus import Corpus, Utterance
from leanbeam.formats.errors import MismatchError
from leanbeam.graphs.graph import Graph
from leanbeam.training.sweep import word_errors

_log = logging.getLogger(__name__)
_WIDER = 1.2
_LATTICE_BEAM = 10.0
SCALE_FACTORS = 2 ** np.linspace(-1.25, 1.25, 11)
PENALTY_STEPS = np.linspace(-3, 3, 9)


@dataclass(frozen=True)
class Tuned:
    acoustic_scale: float
    word_penalty: float
    words: int
    errors_before: int
    errors: int
    at_edge: bool
    """The best setting may lie beyond those that were tried."""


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


def tuning_decoder(graph: Graph) -> Decoder:
    return Decoder(graph, beam=_WIDER * graph.settings.beam, lattice_beam=_LATTICE_BEAM)


def lattice_of(decoder: Decoder, utterance: Utterance) -> Lattice:
    lattice = decode_with_all([decoder], utterance).results[0].lattice
    assert lattice is not None
    return lattice.determinize(_LATTICE_BEAM)


def tune_scales(
    graph: Graph,
    corpus: Corpus,
    references: Mapping[str, Sequence[str]],
    jobs: int,
    progress: Progress,
) -> Tuned:
    """Decode once, and take each lattice's best path at every setting around the graph's own."""
    decoder = tuning_decoder(graph)
    scales = graph.settings.acoustic_scale * SCALE_FACTORS

    def errors_of(utterance: Utterance) -> IntArray:
        lattice = lattice_of(decoder, utterance)
        count = cache(lambda words: word_errors(references[utterance.key], words))
        weighed = (
            replace(lattice.add_penalty(step), acoustic_scale=scale)
            for scale, step in product(scales, PENALTY_STEPS)
        )
        return np.reshape([count(each.best_path().words) for each in weighed], (len(scales), -1))

    errors, words = np.zeros((len(scales), len(PENALTY_STEPS)), int), 0
    usable = transcribed(corpus, references)
    for utterance, own in map_corpus(errors_of, usable, jobs, progress, "Tuning"):
        errors += own
        words += len(references[utterance.key])
    if not words:
        raise MismatchError("no utterance with words in its transcript could be decoded")
    row, column = smoothest_minimum(errors)
    before = errors[len(scales) // 2, len(PENALTY_STEPS) // 2]
    return Tuned(
        float(f"{scales[row]:.3g}"),
        round(graph.settings.word_penalty + float(PENALTY_STEPS[column]), 3),
        words,
        int(before),
        int(errors[row, column]),
        at_edge=row in (0, len(scales) - 1) or column in (0, len(PENALTY_STEPS) - 1),
    )
