import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.jobs.cluster import joined
from leanbeam.decoder.jobs.passes import Passes
from leanbeam.decoder.pruning.config import Config
from leanbeam.decoder.rescoring.options import METHODS
from leanbeam.decoder.rescoring.rescorer import Rescorer
from leanbeam.formats.corpus import open_corpus, part_of
from leanbeam.formats.io.files import check_writable, write_text
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.scripts import common, second_pass, vocabulary
from leanbeam.scripts.decoding import LATTICE_BEAM, print_transcripts
from leanbeam.scripts.resuming import noting_progress


def job_of_n(text: str) -> tuple[int, int]:
    job, _, count = text.partition("/")
    if not (job.isdecimal() and count.isdecimal() and 1 <= int(job) <= int(count)):
        raise click.BadParameter(f"'{text}' is not a job from 1 and the number of jobs, as in 2/8")
    return int(job), int(count)


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@common.pruning_option
@click.option("--config", type=common.PATH, help="Further beams from 'leanbeam calibrate'.")
@click.option("--beam", type=float, help="Nats. The default is the weights', or the graph's.")
@click.option("--max-active", type=int, help="Keep at most this many hypotheses in a frame.")
@click.option("--min-active", type=int, help="Widen the beam to keep this many.")
@click.option("--acoustic-scale", type=float, help="The inverse of the language model's weight.")
@click.option("--word-penalty", type=float, help="Nats added for each word.")
@click.option("--token-beam", type=float, help="Pass over units this far behind in their frame.")
@click.option("--token-bonus", type=float, help="Nats that each CTC token with letters gains.")
@click.option("--unknown-penalty", default=0.0, help="Nats added for a word that is spelt out.")
@click.option("--time-smoothing", type=float, help="The last frame's share in each score.")
@click.option("--context-smoothing", type=float, help="The context-independent unit's share.")
@common.hotwords_option
@common.hotword_weight_option
@vocabulary.grammar_options
@click.option("--lattices", metavar="WSPECIFIER", help="Write Kaldi lattices, as in ark:lat.ark.")
@click.option(
    "--lattice-beam", default=LATTICE_BEAM, show_default=True, help="Nats behind the best path."
)
@click.option("--rescore", "method", type=click.Choice(METHODS), help="Run a second pass too.")
@second_pass.options
@click.option("--stats", type=common.PATH, help="Write times, counts and costs as JSON.")
@common.format_option
@common.confidence_option
@click.option("--output", type=common.PATH, help="Write the transcripts here once all are done.")
@click.option("--resume", is_flag=True, help="Go on where this same command was cut off.")
@click.option("--part", type=job_of_n, metavar="JOB/N", help="Decode only this part of INPUT.")
@common.jobs_option
@common.scheduler_option
@common.each_channel_option
@common.device_option
@common.no_pipes_option
def command(
    graph_folder: Path,
    source: str,
    lattices: str | None,
    lattice_beam: float,
    stats: Path | None,
    method: str | None,
    form: str,
    confidence: bool,
    output: Path | None,
    resume: bool,
    part: tuple[int, int] | None,
    jobs: int,
    scheduler: str | None,
    each_channel: bool,
    no_pipes: bool,
    **search: Any,
) -> None:
    """Find the best words for audio or scores.

    \b
    Examples:
      leanbeam decode --pruning pruning.npz graph recordings/ > transcripts.txt
      leanbeam decode --rescore best-path --lm 4gram.arpa.gz graph recordings/
      leanbeam decode --resume --scheduler tcp://head:8786 --output text graph data/
    """
    second: dict[str, Any] = second_pass.take(search) | ({"method": method} if method else {})
    confidence &= form in common.FORMATS_WITH_CONFIDENCE
    recording = lattices or second or confidence
    config = Config.load(search["config"]) if search["config"] else Config()
    smoothing = {name: search.pop(name) for name in ("time_smoothing", "context_smoothing")}
    search["config"] = replace(config, **{k: v for k, v in smoothing.items() if v is not None})
    vocabulary.take_grammar(search)
    decoder = Decoder(graph_folder, lattice_beam=lattice_beam if recording else None, **search)
    rescorer = (
        Rescorer(decoder.graph, confidence=confidence, **second) if second or confidence else None
    )
    passes = Passes(decoder, form, rescorer, not second, keeps_lattice=bool(lattices))
    corpus = part_of(
        open_corpus(source, pipes=not no_pipes, each_channel=each_channel), *part or (1, 1)
    )
    for path in filter(None, (stats, output)):  # Before waiting for a cluster.
        check_writable(path)
    with common.reporting() as progress:
        with (
            noting_progress(click.get_current_context().params) as finished,
            joined(scheduler, jobs) as workers,
            write_table(lattices or "", COMPACT_LATTICE) as write,
        ):
            counted = print_transcripts(passes, corpus, workers, progress, output, write, finished)
        if stats:
            write_text(stats, json.dumps(asdict(counted), indent=2) + "\n")
