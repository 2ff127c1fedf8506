from pathlib import Path
from typing import Any

import click

from leanbeam.graphs.build import build_graph
from leanbeam.graphs.graph import check_destination
from leanbeam.scripts import common


@click.command()
@common.graph_argument
@click.option("--model", help="en-us (the default), or a Sphinx model's folder.")
@common.lexicon_option
@common.lm_option
@click.option("--order", type=int, help="Use the language model only up to this order.")
def command(graph_folder: Path, **parts: Any) -> None:
    """Build a decoding graph into the folder GRAPH.

    \b
    Examples:
      leanbeam build-graph --model en-us graph
      leanbeam build-graph --model en-us --lexicon words.dict --lm 4gram.arpa.gz graph
    """
    check_destination(graph_folder)
    (graph,) = common.Bars().track("Building the graph", (build_graph(**p) for p in [parts]), [1])
    graph.save(graph_folder)
    common.log.info("%s: %s", graph_folder, graph.summary)
