"""What the tools that decode matrices share, which is all but their scores."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Annotated

from leanbeam.decoder.acoustics.family import Block
from leanbeam.decoder.decoder import Decoder, with_options
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import SearchError, located
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import is_specifier, read_table, write_table
from leanbeam.formats.kaldi.values import INTEGERS
from leanbeam.scripts.kaldi.common import Tally, ratio, word_printer
from leanbeam.scripts.kaldi.runner import log
from leanbeam.scripts.kaldi.search import Search

AllowPartial = Annotated[bool, "Give output even if no final state was reached"]


def _utterances(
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


def _lattice(decoder: Decoder, scores: Block, key: str, allow_partial: bool) -> Lattice:
    # A search of its own, whose memory is free again when determinising needs it.
    result = with_options(decoder).decode(scores)
    if result.partial and not allow_partial:
        raise SearchError("no final-state reached and --allow-partial=false.")
    if result.partial:
        log.warning("Outputting partial output for utterance %s since no final-state reached", key)
    assert result.lattice is not None
    return result.lattice


def generate(
    search: Search,
    score: Callable[[str, FloatArray], Block],
    inputs: tuple[str, str],
    outputs: tuple[str, str, str],
    allow_partial: bool,
) -> bool:
    """`inputs` are the graph and the matrices; `outputs` the lattices, words and alignments."""
    options = search.options
    show_words, tally = word_printer(options.word_symbol_table), Tally()
    log_likelihood, frames, input_frames, start = 0.0, 0, 0, time.perf_counter()
    codec = COMPACT_LATTICE if options.determinize_lattice else FRAME_LATTICE
    with (
        write_table(outputs[0], codec) as write_lattice,
        write_table(outputs[1], INTEGERS) as write_words,
        write_table(outputs[2], INTEGERS) as write_alignment,
    ):
        for key, decoder, matrix in _utterances(search, *inputs):
            try:
                if matrix is None or not len(matrix):
                    raise SearchError("it has no frames.")
                with located(f"{inputs[1]}: utterance {key}"):
                    scores = score(key, matrix)
                    if search.chain_check:
                        search.chain_check.observe(scores)
                    lattice = _lattice(decoder, scores, key, allow_partial)
                    if options.determinize_lattice:
                        lattice = search.determinized(key, lattice)
            except SearchError as error:
                reason = str(error).removeprefix(f"{inputs[1]}: utterance {key}: ")
                log.warning("Not producing output for utterance %s since %s", key, reason)
                tally.failed += 1
                continue
            best = lattice.best_path()
            write_words(key, best.word_ids)
            write_alignment(key, best.alignment.tolist())
            show_words(key, best.word_ids)
            write_lattice(key, lattice)
            line = "Log-like per frame for utterance %s is %g over %d frames."
            log.info(line, key, -best.cost / len(scores), len(scores))
            log_likelihood, frames = log_likelihood - best.cost, frames + len(scores)
            input_frames += len(matrix)
            tally.done += 1
    seconds = time.perf_counter() - start
    line = "Time taken %gs: real-time factor assuming 100 frames/sec is %g"
    log.info(line, seconds, ratio(100 * seconds, input_frames))
    log.info("Done %d utterances, failed for %d", tally.done, tally.failed)
    line = "Overall log-likelihood per frame is %g over %d frames."
    log.info(line, ratio(log_likelihood, frames), frames)
    return tally.done > 0
