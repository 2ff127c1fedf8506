from pathlib import Path
from typing import Any

import click

from leanbeam.decoder.jobs.cluster import joined
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.files import check_writable
from leanbeam.graphs.graph import Graph
from leanbeam.scripts import common
from leanbeam.training.pruning.fit import Request, fit_corpus
from leanbeam.training.pruning.objective import OBJECTIVES
from leanbeam.training.pruning.risk import RISKS
from leanbeam.training.pruning.summary import describe, shortfall


def share(text: str) -> float:
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.argument("weights", type=common.PATH)
@click.option(
    "--max-disagreement",
    type=share,
    metavar="SHARE",
    help="Let this share of the words, such as 5%, differ from those of a very wide search.",
)
@click.option("--speed-up", type=float, help="Search this many times as fast as the plain beam.")
@click.option("--beam", type=float, help="Fit for this beam.")
@click.option(
    "--risk", type=click.Choice(RISKS), default="arc", help="Average it over arcs, or frames."
)
@click.option(
    "--features",
    help="Some of arc,node,isym,position,shared,crowd,rival,ahead; by default all that help.",
)
@click.option(
    "--objective",
    type=click.Choice(OBJECTIVES),
    default="work",
    help="Trade risk against work, or hold the work steady as the paper does.",
)
@click.option("--cache", type=common.PATH, help="Keep the lattices here, not in ~/.cache/leanbeam.")
@click.option("--resume", is_flag=True, help="Changes nothing: fit always uses its kept lattices.")
@common.all_jobs_option
@common.scheduler_option
@common.device_option
@common.no_pipes_option
def command(
    graph_folder: Path,
    source: str,
    weights: Path,
    cache: Path | None,
    resume: bool,
    jobs: int,
    scheduler: str | None,
    no_pipes: bool,
    **asked: Any,
) -> None:
    """Learn pruning weights from speech that has no transcripts.

    Unless told otherwise, they are at least as accurate as the graph's plain beam. It decodes
    INPUT once with a wide beam, and later fits use the same lattices.

    \b
    Examples:
      leanbeam fit graph recordings/ pruning.npz
      leanbeam fit --max-disagreement 5% graph recordings/ pruning.npz
    """
    request = Request(**asked)
    graph, corpus = Graph.load(graph_folder), open_corpus(source, pipes=not no_pipes)
    check_writable(weights)
    with common.reporting() as progress, joined(scheduler, jobs) as workers:
        pruning = fit_corpus(graph, corpus, request, cache, workers, progress)
        pruning.save(weights)
        common.log.info("%s", describe(pruning))
        if missed := shortfall(pruning):
            common.log.warning("%s", missed)
