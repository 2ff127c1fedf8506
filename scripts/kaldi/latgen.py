"""What the tools that decode matrices share, which is all but their scores."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

from leanbeam.decoder.acoustics.family import Block
from leanbeam.decoder.decoder import Decoder, with_options
from leanbeam.decoder.jobs.workers import attempts
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.lattice.paths import Hypothesis
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import Error, OptionError, SearchError, located
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import is_specifier, read_table, write_table
from leanbeam.formats.kaldi.values import INTEGERS
from leanbeam.scripts.kaldi.common import Tally, ratio, word_printer
from leanbeam.scripts.kaldi.runner import NO_EFFECT, log
from leanbeam.scripts.kaldi.search import Search

Scoring = Callable[[FloatArray], Block]


@dataclass(frozen=True)
class JobOptions:
    allow_partial: Annotated[bool, "Give output even if no final state was reached"] = False
    num_threads: Annotated[int, "Utterances that are decoded at once"] = 1
    num_threads_total: Annotated[int, NO_EFFECT] = 0

    def __post_init__(self) -> None:
        if self.num_threads < 0:
            raise OptionError(f"--num-threads must not be negative, got {self.num_threads}")

    @property
    def threads(self) -> int:
        """In Kaldi, 0 means that the caller does the work."""
        return max(min(self.num_threads, os.cpu_count() or 1), 1)


class _Utterance(NamedTuple):
    key: str
    place: str
    decoder: Decoder
    matrix: FloatArray | None
    score: Scoring


def _matrices(
    search: Search, graphs: str, matrices: str
) -> Iterator[tuple[str, Decoder, FloatArray | None]]:
    if not is_specifier(graphs):
        decoder = search.decoder(search.graph_named(graphs))
        yield from ((key, decoder, matrix) for key, matrix in read_table(matrices, MATRIX))
        return
    with closing(Lookup(matrices, MATRIX, once=True)) as lookup:
        for key, fst in read_table(graphs, FST):
            with located(f"{graphs}: utterance {key}"):
                decoder = search.decoder(search.graph_of(fst))
            yield key, decoder, lookup.get(key)


def _decode(search: Search, job: JobOptions, utterance: _Utterance) -> tuple[Lattice, Hypothesis]:
    key, _, decoder, matrix, score = utterance
    if matrix is None or not len(matrix):
        raise SearchError("it has no frames.")
    scores = score(matrix)
    if search.chain_check:
        search.chain_check.observe(scores)
    # A search of its own, whose memory is free again when determinising needs it.
    result = with_options(decoder).decode(scores)
    if result.partial and not job.allow_partial:
        raise SearchError("no final-state reached and --allow-partial=false.")
    if result.partial:
        log.warning("Outputting partial output for utterance %s since no final-state reached", key)
    assert result.lattice is not None
    lattice = result.lattice
    if search.options.determinize_lattice:
        lattice = search.determinized(key, lattice)
    return lattice, lattice.best_path()


def generate(
    search: Search,
    job: JobOptions,
    scoring: Callable[[str], Scoring],
    inputs: tuple[str, str],
    outputs: tuple[str, str, str],
) -> bool:
    """`inputs` are the graph and the matrices; `outputs` the lattices, words and alignments.

    `scoring` is called with each key in order, and what it gives on any thread.
    """
    show_words, tally = word_printer(search.options.word_symbol_table), Tally()
    log_likelihood, frames, input_frames, start = 0.0, 0, 0, time.perf_counter()
    codec = COMPACT_LATTICE if search.options.determinize_lattice else FRAME_LATTICE
    utterances = (
        _Utterance(key, f"{inputs[1]}: utterance {key}", decoder, matrix, scoring(key))
        for key, decoder, matrix in _matrices(search, *inputs)
    )
    with (
        write_table(outputs[0], codec) as write_lattice,
        write_table(outputs[1], INTEGERS) as write_words,
        write_table(outputs[2], INTEGERS) as write_alignment,
        closing(attempts(partial(_decode, search, job), utterances, job.threads)) as outcomes,
    ):
        for (key, place, _, matrix, _), outcome in outcomes:
            if isinstance(outcome, SearchError):
                reason = str(outcome).removeprefix(f"{place}: ")
                log.warning("Not producing output for utterance %s since %s", key, reason)
                tally.failed += 1
                continue
            if isinstance(outcome, Error):
                raise outcome
            assert matrix is not None
            lattice, best = outcome
            write_words(key, best.word_ids)
            write_alignment(key, best.alignment.tolist())
            show_words(key, best.word_ids)
            write_lattice(key, lattice)
            line = "Log-like per frame for utterance %s is %g over %d frames."
            log.info(line, key, ratio(-best.cost, len(best.alignment)), len(best.alignment))
            log_likelihood, frames = log_likelihood - best.cost, frames + len(best.alignment)
            input_frames += len(matrix)
            tally.done += 1
    seconds = time.perf_counter() - start
    line = "Time taken %gs: real-time factor assuming 100 frames/sec is %g"
    log.info(line, seconds, ratio(100 * seconds * job.threads, input_frames))
    log.info("Done %d utterances, failed for %d", tally.done, tally.failed)
    line = "Overall log-likelihood per frame is %g over %d frames."
    log.info(line, ratio(log_likelihood, frames), frames)
    return tally.done > 0
