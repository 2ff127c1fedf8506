from pathlib import Path

import click

from leanbeam.decoder.pruning.config import CLASS_BEAMS
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.files import check_writable
from leanbeam.scripts import common
from leanbeam.training.calibration.calibrate import QUANTILE, calibrate_corpus, make_decoder
from leanbeam.training.evaluation.report import markdown


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.argument("config_file", metavar="CONFIG", type=common.PATH)
@click.option("--beam", type=float, help="Keep the accuracy of this beam, not of the graph's.")
@click.option(
    "--quantile",
    default=QUANTILE,
    show_default=True,
    help="The share of utterances whose best path each threshold keeps.",
)
@click.option("--beam-network", is_flag=True, help="Also train a network to set each frame's beam.")
@common.pruning_option
@common.all_jobs_option
@common.no_pipes_option
def command(
    graph_folder: Path,
    source: str,
    config_file: Path,
    beam: float | None,
    quantile: float,
    beam_network: bool,
    pruning: Path | None,
    jobs: int,
    no_pipes: bool,
) -> None:
    """Find the thresholds of further beams from speech that has no transcripts.

    They are a limit on active hypotheses, and beams among word ends, equal depths, equal word
    counts and the starts of words. Those beams, and the acoustic look-ahead, are kept only if
    they save time. 'leanbeam fit' usually gains more.

    \b
    Example:
      leanbeam calibrate graph recordings/ config.json
      leanbeam decode --config config.json graph talk.mp3
    """
    decoder = make_decoder(graph_folder, beam, pruning)
    corpus = open_corpus(source, pipes=not no_pipes)
    check_writable(config_file)
    with common.reporting() as progress:
        config = calibrate_corpus(decoder, corpus, quantile, beam_network, jobs, progress)
        config.save(config_file)
        names = "beam", "max_active", "look_ahead", *CLASS_BEAMS
        rows = [(name, str(getattr(config, name) or "off")) for name in names]
        if config.beam_network:
            rows.append(("beam_network", ", ".join(config.beam_network.inputs) or "no input helps"))
        common.log.info("%s", markdown([("Setting", "Value"), *rows]).rstrip())
