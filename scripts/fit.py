from pathlib import Path

import click

from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.files import check_writable
from leanbeam.graphs.graph import Graph
from leanbeam.scripts import common
from leanbeam.training.fit import fit_corpus
from leanbeam.training.risk import RISKS
from leanbeam.training.summary import describe


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.argument("weights", type=common.PATH)
@click.option("--beam", type=float, help="Fit for this beam, not for the graph's usual accuracy.")
@click.option(
    "--risk", type=click.Choice(RISKS), default="arc", help="Average it over arcs, or frames."
)
@click.option("--features", help="Some of arc,node,isym,ahead. The default is all that apply.")
@click.option("--cache", type=common.PATH, help="Keep the lattices here, not in ~/.cache/leanbeam.")
@click.option("--jobs", type=click.IntRange(1), help="The default is one for each core, up to 8.")
@common.no_pipes_option
def command(
    graph_folder: Path,
    source: str,
    weights: Path,
    beam: float | None,
    risk: str,
    features: str | None,
    cache: Path | None,
    jobs: int | None,
    no_pipes: bool,
) -> None:
    """Learn pruning weights from speech that has no transcripts.

    It decodes INPUT once with a wide beam, and later fits use the same lattices.

    \b
    Example:
      leanbeam fit graph recordings/ pruning.npz
    """
    graph, corpus = Graph.load(graph_folder), open_corpus(source, pipes=not no_pipes)
    check_writable(weights)
    with common.reporting() as progress:
        pruning = fit_corpus(
            graph, corpus, beam, risk, features, cache, jobs or common.ALL_CORES, progress
        )
        pruning.save(weights)
        common.log.info("%s", describe(pruning))
