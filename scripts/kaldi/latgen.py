"""What `latgen-faster-mapped` and `gmm-latgen-faster` share, which is all but their scores."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Annotated

from leanbeam.decoder.acoustics.family import Block
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.lattice.lattice import MAX_BYTES, Lattice, determinize_within
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import SearchError, located
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import is_specifier, read_object, read_table, write_table
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.formats.kaldi.values import INTEGERS
from leanbeam.graphs.folder import own_folder
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.kaldi.hmms import check_model
from leanbeam.graphs.kaldi.static import static_graph
from leanbeam.scripts.kaldi.common import (
    AcousticScale,
    Tally,
    WordTable,
    memory_limit,
    ratio,
    word_printer,
)
from leanbeam.scripts.kaldi.runner import DEFAULT_ONLY, NO_EFFECT, log

_DEFAULT_BEAM = 16.0


@dataclass(frozen=True)
class Options:
    acoustic_scale: AcousticScale = 0.1
    beam: Annotated[float | None, "16, or the one that --pruning was fitted for"] = None
    max_active: Annotated[int, "The most hypotheses in a frame"] = 2**31 - 1
    min_active: Annotated[int, "The fewest hypotheses in a frame"] = 200
    lattice_beam: Annotated[float, "Keep the paths this close to the best"] = 10.0
    pruning: Annotated[str, "Weights from 'leanbeam fit'"] = ""
    allow_partial: Annotated[bool, "Give output even if no final state was reached"] = False
    determinize_lattice: Annotated[bool, "Keep one path for each word sequence"] = True
    max_mem: Annotated[int, "Bytes for determinising, past which its beam narrows"] = MAX_BYTES
    word_symbol_table: WordTable = ""
    beam_delta: Annotated[float, DEFAULT_ONLY] = 0.5
    word_determinize: Annotated[bool, DEFAULT_ONLY] = True
    minimize: Annotated[bool, NO_EFFECT] = False
    phone_determinize: Annotated[bool, NO_EFFECT] = True
    delta: Annotated[float, NO_EFFECT] = 1 / 1024
    hash_ratio: Annotated[float, NO_EFFECT] = 2.0
    prune_interval: Annotated[int, NO_EFFECT] = 25
    memory_pool_tokens_block_size: Annotated[int, NO_EFFECT] = 256
    memory_pool_links_block_size: Annotated[int, NO_EFFECT] = 256


def _utterances(
    model: TransitionModel, graphs: str, matrices: str, options: Options
) -> Iterator[tuple[str, Decoder, FloatArray | None]]:
    pruning = Pruning.load(options.pruning) if options.pruning else None
    if pruning and abs(pruning.acoustic_scale / options.acoustic_scale - 1) > 0.01:
        log.warning("%s was fitted at --acoustic-scale=%g", pruning.path, pruning.acoustic_scale)

    def decoder_for(graph: Graph) -> Decoder:
        return Decoder(
            graph,
            pruning=pruning or False,
            beam=_DEFAULT_BEAM if options.beam is None and not pruning else options.beam,
            min_active=options.min_active,
            max_active=options.max_active,
            acoustic_scale=options.acoustic_scale,
            word_penalty=0.0,
            lattice_beam=options.lattice_beam,
        )

    # Weights belong to the arcs of a folded graph. Unfolded, lattices are exactly Kaldi's.
    if is_specifier(graphs):
        with closing(Lookup(matrices, MATRIX, once=True)) as lookup:
            for key, fst in read_table(graphs, FST):
                with located(f"{graphs}: utterance {key}"):
                    decoder = decoder_for(static_graph(fst, model, fold_loops=bool(pruning)))
                yield key, decoder, lookup.get(key)
        return
    if folder := own_folder(graphs):
        graph = Graph.load(folder)
        check_model(graph, model)
    else:
        fst = read_object(graphs, FST)
        with located(graphs):
            graph = static_graph(fst, model, fold_loops=bool(pruning))
    decoder = decoder_for(graph)
    yield from ((key, decoder, matrix) for key, matrix in read_table(matrices, MATRIX))


def _search(decoder: Decoder, scores: Block, key: str, options: Options) -> Lattice:
    result = decoder.decode(scores)
    if result.partial and not options.allow_partial:
        raise SearchError("no final-state reached and --allow-partial=false.")
    if result.partial:
        log.warning("Outputting partial output for utterance %s since no final-state reached", key)
    assert result.lattice is not None
    lattice = replace(result.lattice, words=None)
    if options.determinize_lattice:
        most = memory_limit(options.max_mem)
        lattice, reached = determinize_within(lattice, options.lattice_beam, most)
        if reached < options.lattice_beam:
            log.warning("Determinization finished earlier than the beam for utterance %s", key)
    return lattice


def generate(
    model: TransitionModel,
    score: Callable[[FloatArray], Block],
    inputs: tuple[str, str],
    outputs: tuple[str, str, str],
    options: Options,
) -> bool:
    """`inputs` are the graph and the matrices; `outputs` the lattices, words and alignments."""
    show_words, tally = word_printer(options.word_symbol_table), Tally()
    log_likelihood, frames, start = 0.0, 0, time.perf_counter()
    codec = COMPACT_LATTICE if options.determinize_lattice else FRAME_LATTICE
    with (
        write_table(outputs[0], codec) as write_lattice,
        write_table(outputs[1], INTEGERS) as write_words,
        write_table(outputs[2], INTEGERS) as write_alignment,
    ):
        for key, decoder, matrix in _utterances(model, *inputs, options):
            try:
                if matrix is None or not len(matrix):
                    raise SearchError("it has no frames.")
                with located(f"{inputs[1]}: utterance {key}"):
                    lattice = _search(decoder, score(matrix), key, options)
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
            log.info(line, key, -best.cost / len(matrix), len(matrix))
            log_likelihood, frames = log_likelihood - best.cost, frames + len(matrix)
            tally.done += 1
    seconds = time.perf_counter() - start
    line = "Time taken %gs: real-time factor assuming 100 frames/sec is %g"
    log.info(line, seconds, ratio(100 * seconds, frames))
    log.info("Done %d utterances, failed for %d", tally.done, tally.failed)
    line = "Overall log-likelihood per frame is %g over %d frames."
    log.info(line, ratio(log_likelihood, frames), frames)
    return tally.done > 0
