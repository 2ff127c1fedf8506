import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from leanbeam.decoder.config import Config
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.rescoring.options import METHODS
from leanbeam.decoder.rescoring.rescorer import Rescorer
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.files import check_writable, write_text
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.scripts import common, second_pass
from leanbeam.scripts.decoding import LATTICE_BEAM, Passes, print_transcripts


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.option("--pruning", type=common.PATH, help="Weights from 'leanbeam fit'.")
@click.option("--config", type=common.PATH, help="Further beams from 'leanbeam calibrate'.")
@click.option("--beam", type=float, help="Nats. The default is the weights', or the graph's.")
@click.option("--max-active", type=int, help="Keep at most this many hypotheses in a frame.")
@click.option("--min-active", type=int, help="Widen the beam to keep this many.")
@click.option("--acoustic-scale", type=float, help="The inverse of the language model's weight.")
@click.option("--word-penalty", type=float, help="Nats added for each word.")
@click.option("--token-beam", type=float, help="Pass over units this far behind in their frame.")
@click.option("--unknown-penalty", default=0.0, help="Nats added for a word that is spelt out.")
@click.option("--time-smoothing", type=float, help="The last frame's share in each score.")
@click.option("--context-smoothing", type=float, help="The context-independent unit's share.")
@common.hotwords_option
@common.hotword_weight_option
@click.option("--lattices", metavar="WSPECIFIER", help="Write Kaldi lattices, as in ark:lat.ark.")
@click.option(
    "--lattice-beam", default=LATTICE_BEAM, show_default=True, help="Nats behind the best path."
)
@click.option("--rescore", "method", type=click.Choice(METHODS), help="Run a second pass too.")
@second_pass.options
@click.option("--stats", type=common.PATH, help="Write times, counts and costs as JSON.")
@common.format_option
@common.confidence_option
@common.jobs_option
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
    jobs: int,
    no_pipes: bool,
    **search: Any,
) -> None:
    """Find the best words for audio or scores.

    \b
    Examples:
      leanbeam decode --pruning pruning.npz graph recordings/ > transcripts.txt
      leanbeam decode --rescore best-path --lm 4gram.arpa.gz graph recordings/
    """
    second: dict[str, Any] = second_pass.take(search) | ({"method": method} if method else {})
    confidence &= form in common.FORMATS_WITH_CONFIDENCE
    recording = lattices or second or confidence
    config = Config.load(search["config"]) if search["config"] else Config()
    smoothing = {name: search.pop(name) for name in ("time_smoothing", "context_smoothing")}
    search["config"] = replace(config, **{k: v for k, v in smoothing.items() if v is not None})
    decoder = Decoder(graph_folder, lattice_beam=lattice_beam if recording else None, **search)
    rescorer = (
        Rescorer(decoder.graph, confidence=confidence, **second) if second or confidence else None
    )
    passes = Passes(decoder, rescorer, only_confidences=not second)
    corpus = open_corpus(source, pipes=not no_pipes)
    if stats:
        check_writable(stats)
    with common.reporting() as progress:
        with write_table(lattices or "", COMPACT_LATTICE) as write:
            counted = print_transcripts(passes, corpus, form, jobs, progress, write)
        if stats:
            write_text(stats, json.dumps(asdict(counted), indent=2) + "\n")
