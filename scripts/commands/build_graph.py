import sys
from pathlib import Path
from typing import Any

import click

from leanbeam.decoder.building import build_graph
from leanbeam.graphs.folder import check_destination
from leanbeam.scripts import common, vocabulary
from leanbeam.scripts.signals import ending_at_once


@click.command()
@common.graph_argument
@click.option(
    "--model", help="en-us (the default), a model's name or folder: Vosk, ONNX, transformers."
)
@click.option("--tokens", type=common.PATH, help="A CTC model's vocab.json or tokens.txt.")
@click.option("--blank", help="first, last, a token or its number, if its name does not show it.")
@common.language_option
@common.lexicon_option
@common.lm_option
@common.text_option
@common.text_weight_option
@vocabulary.add_words_option
@click.option("--order", type=int, help="Use the language model only up to this order.")
@click.option(
    "--cross-word/--no-cross-word",
    default=None,
    help="Without, a word's outer phones have no context: a rough first pass for Sphinx.",
)
@click.option("--hclg", help="Kaldi's static graph, to import.")
@click.option("--transition-model", help="Kaldi's final.mdl.")
@click.option("--words", type=common.PATH, help="The words.txt of --hclg.")
@click.option("--tree", help="Kaldi's tree, to build a graph whose LM is composed on the fly.")
@click.option("--lang", type=common.PATH, help="The lang folder for --tree. --lm replaces its G.")
@click.option("--self-loop-scale", type=float, help="For --tree: 0.1, or 1 for a chain model.")
@click.option("--acoustic-scale", type=float, help="The graph's default for decoding.")
@click.option("--word-penalty", type=float, help="The graph's default for decoding.")
@click.option("--beam", type=float, help="The graph's default for decoding.")
@click.option("--min-active", type=int, help="The graph's default for decoding.")
@click.option("--frame-shift", type=float, help="Seconds in a frame, for word times.")
def command(graph_folder: Path, **parts: Any) -> None:
    """Build a decoding graph into the folder GRAPH.

    \b
    Examples:
      leanbeam build-graph --model en-us graph
      leanbeam build-graph --model en-us --lexicon words.dict --lm 4gram.arpa.gz graph
      leanbeam build-graph --tokens vocab.json --lm 4gram.arpa.gz graph
      leanbeam build-graph --hclg HCLG.fst --transition-model final.mdl --words words.txt graph
      leanbeam build-graph --tree tree --transition-model final.mdl --lang data/lang graph
    """
    check_destination(graph_folder)
    if sys.stderr.isatty():
        common.log.info("Building the graph")
    with ending_at_once():
        graph = build_graph(**parts)
    graph.save(graph_folder)
    common.log.info("%s: %s", graph_folder, graph.summary)
