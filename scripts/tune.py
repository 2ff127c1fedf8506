from pathlib import Path

import click

from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.text import read_transcripts
from leanbeam.graphs.graph import Graph
from leanbeam.scripts import common
from leanbeam.training.tune import tune_scales


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.argument("text", type=common.PATH)
@click.option("--dry-run", is_flag=True, help="Print the settings, and leave the graph as it is.")
@common.jobs_option
@common.no_pipes_option
def command(
    graph_folder: Path, source: str, text: Path, dry_run: bool, jobs: int, no_pipes: bool
) -> None:
    """Find the LM weight and word penalty, and store them in GRAPH.

    TEXT has the transcripts, as lines of 'key word ...'. INPUT is decoded once, and each setting
    is tried on its lattices. Tune before you fit: pruning weights keep the settings of their time.

    \b
    Example:
      leanbeam tune graph dev/scores.npz dev/text
    """
    graph, corpus = Graph.load(graph_folder), open_corpus(source, pipes=not no_pipes)
    references = read_transcripts(text)
    with common.reporting() as progress:
        tuned = tune_scales(graph, corpus, references, jobs, progress)
        # A larger scale spreads the costs, so the same beam would hold less.
        wider = max(tuned.acoustic_scale / graph.settings.acoustic_scale, 1)
        beam = round(graph.settings.beam * wider, 2)
        click.echo(
            f"--acoustic-scale {tuned.acoustic_scale:g} --word-penalty {tuned.word_penalty:g} "
            f"--beam {beam:g}"
        )
        common.log.info(
            "The LM weight is %.3g. Word errors in %d words: %.2f%% before, %.2f%% now.",
            1 / tuned.acoustic_scale,
            tuned.words,
            100 * tuned.errors_before / tuned.words,
            100 * tuned.errors / tuned.words,
        )
        if tuned.at_edge:
            common.log.warning("this is at the edge of what was tried: tune again to go further")
        if not dry_run:
            graph.store_settings(
                acoustic_scale=tuned.acoustic_scale, word_penalty=tuned.word_penalty, beam=beam
            )
