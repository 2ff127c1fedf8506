import math
from pathlib import Path

import click

from leanbeam.decoder.graph_cache import cached_graph
from leanbeam.formats.io.files import writing
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.added import pronounce
from leanbeam.graphs.vocabulary.spellers import speller_of
from leanbeam.scripts import common
from leanbeam.scripts.signals import ending_at_once


@click.command()
@click.argument("word_list", metavar="WORDS", type=common.PATH)
@click.option("--model", help="As for transcribe; en-us by default.")
@click.option("--graph", "graph_folder", type=common.PATH, help="Or a graph folder.")
def command(word_list: Path, model: str | None, graph_folder: Path | None) -> None:
    """Print how --add-words would pronounce the words in a file.

    Correct the lines and give them to --add-words. A number is the probability of a less likely
    guess, and '# known' marks the words that the model has already.

    \b
    Example:
      leanbeam pronounce --model en-us names.txt > names.dict
    """
    if model and graph_folder:
        raise click.UsageError("give --model or --graph, not both")
    with ending_at_once():
        graph = Graph.load(graph_folder) if graph_folder else cached_graph(model or "en-us")
        entries, speller = pronounce(graph, word_list), speller_of(graph)
    with writing("standard output"):
        for word, spellings in entries.items():
            for symbols, cost in spellings:
                weight = [f"{max(math.exp(-cost), 0.01):.2f}"] * (cost > 0)
                note = ["# known"] * bool(speller.number(word))
                print(word, *weight, *speller.describe(symbols), *note)
