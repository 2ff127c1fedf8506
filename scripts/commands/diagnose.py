from pathlib import Path
from typing import Any

import click
import numpy as np

from leanbeam.decoder.acoustics.sources import content_of, whole_matrix
from leanbeam.decoder.decoder import Decoder, with_options
from leanbeam.decoder.jobs.batch import Decoded, decode_with_all
from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.formats.corpus import Utterance, open_corpus
from leanbeam.formats.errors import Error, MismatchError, OptionError
from leanbeam.formats.io.files import check_writable, write_text
from leanbeam.scripts import common
from leanbeam.training.evaluation.diagnosis import Diagnosis, Doctor
from leanbeam.training.evaluation.diagnosis_page import CurvePoint, page, verdict
from leanbeam.training.evaluation.references import read_references
from leanbeam.training.evaluation.sweep import word_errors

_WIDER, _STEPS = 1.2, 3


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.argument("text", type=common.PATH)
@click.argument("page_file", metavar="PAGE", type=common.PATH)
@common.pruning_option
@click.option("--config", type=common.PATH, help="Further beams from 'leanbeam calibrate'.")
@click.option("--beam", type=float, help="Nats. The default is the weights', or the graph's.")
@click.option("--max-active", type=int, help="Keep at most this many hypotheses in a frame.")
@click.option("--wide-beam", type=float, help="To compare with. The default is a fifth wider.")
@common.all_jobs_option
@common.no_pipes_option
def command(
    graph_folder: Path,
    source: str,
    text: Path,
    page_file: Path,
    wide_beam: float | None,
    jobs: int,
    no_pipes: bool,
    **search: Any,
) -> None:
    """Would a wider beam help, or is it the model?

    It sorts each word error into search error, model error or word outside the lexicon, and
    writes an HTML page. TEXT has the transcripts, as lines of 'key word ...'.

    \b
    Example:
      leanbeam diagnose --beam 8 graph recordings/ text diagnosis.html
    """
    decoder, (said, note) = Decoder(graph_folder, **search), read_references(text)
    graph, beam = decoder.graph, decoder.options.beam
    usual = decoder.pruning.beam if decoder.pruning else graph.settings.beam
    wide_beam = round(_WIDER * max(beam, usual), 2) if wide_beam is None else wide_beam
    if not beam < wide_beam < 1000:
        raise OptionError(f"the wide beam must be between {beam:g} and 1000, got {wide_beam:g}")
    corpus, doctor = open_corpus(source, pipes=not no_pipes), Doctor(decoder, wide_beam)
    check_writable(page_file)
    between = np.linspace(beam, wide_beam, _STEPS + 1)[1:].round(2).tolist()
    beams = [round(0.85 * beam, 2), beam, *between]
    swept = [with_options(decoder, beam=each) for each in beams[:-1]]
    swept.append(with_options(decoder, beam=wide_beam, config=doctor.no_limits, max_active=None))

    def work(utterance: Utterance) -> tuple[Diagnosis, Decoded]:
        if utterance.key not in said:
            raise MismatchError(f"{text} has no transcript for {utterance.key}")
        scores = whole_matrix(utterance.content, graph)
        decoded = decode_with_all(swept, Utterance(utterance.key, "", content_of(scores)))
        return doctor.diagnose(scores, said[utterance.key]), decoded

    with common.reporting() as progress:
        diagnoses, totals, words, frames = {}, np.zeros((2, len(beams))), 0, 0
        for utterance, (diagnosis, decoded) in map_corpus(
            work, corpus, jobs, progress, "Diagnosing"
        ):
            diagnoses[utterance.key], truth = diagnosis, said[utterance.key]
            errors = [word_errors(truth, [w.text for w in r.words]) for r in decoded.results]
            totals += decoded.search_seconds, errors
            words, frames = words + len(truth), frames + decoded.results[0].frames
        if not frames:
            raise Error(f"{source}: there is no speech to diagnose")
        shift = graph.settings.frame_shift
        curve = list(
            map(CurvePoint, beams, totals[0] / (frames * shift), totals[1] / max(words, 1))
        )
        write_text(page_file, page(Path(source).name, diagnoses, curve, beam, shift, note))
        click.echo(verdict(diagnoses, beam, wide_beam))
