from pathlib import Path
from typing import Any

import click

from leanbeam.decoder.rescoring.rescorer import Rescorer, lm_name
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.errors import OptionError
from leanbeam.graphs.graph import Graph
from leanbeam.scripts import common, second_pass
from leanbeam.training.evaluation.references import read_references
from leanbeam.training.tuning.tune import Tuning


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.argument("text", type=common.PATH)
@second_pass.model_options
@click.option("--dry-run", is_flag=True, help="Print the settings, and leave the graph as it is.")
@common.jobs_option
@common.no_pipes_option
def command(
    graph_folder: Path,
    source: str,
    text: Path,
    dry_run: bool,
    jobs: int,
    no_pipes: bool,
    **options: Any,
) -> None:
    """Find the LM weight, word penalty and token bonus, and store them in GRAPH.

    TEXT has the transcripts, as lines of 'key word ...'. INPUT is decoded once, and each setting
    is tried on its lattices. Tune before you fit: pruning weights keep the settings of their time.
    With --lm, it finds the weights of a second pass with that model instead.

    \b
    Examples:
      leanbeam tune graph dev/scores.npz dev/text
      leanbeam tune --lm distilbert/distilgpt2 graph dev/scores.npz dev/text
    """
    graph, corpus = Graph.load(graph_folder), open_corpus(source, pipes=not no_pipes)
    if (second := second_pass.take(options)) and "lm" not in second:
        raise OptionError(f"--{next(iter(second)).replace('_', '-')} needs --lm")
    with common.reporting() as progress:
        tuning = Tuning(graph, corpus, read_references(text).said, jobs, progress)
        if second:
            tuned = tuning.second_pass(Rescorer(graph, method="nbest", **second))
            weights = {lm_name(second["lm"]): list(tuned.options.values())}
            stored: dict[str, Any] = {"rescoring": graph.settings.rescoring | weights}
        else:
            tuned = tuning.first_pass()
            stored = tuned.options | ({"confidence": tuned.confidence} if tuned.confidence else {})
        click.echo(" ".join(f"--{k.replace('_', '-')} {v:g}" for k, v in tuned.options.items()))
        rates = (100 * errors / tuned.words for errors in (tuned.errors_before, tuned.errors))
        common.log.info("Word errors in %d words: %.2f%% before, %.2f%% now.", tuned.words, *rates)
        if tuned.confidence:
            common.log.info("Confidences: scale %g, slope %g, shift %g.", *tuned.confidence)
        if tuned.at_edge:
            common.log.warning("this is at the edge of the settings that were tried")
        if not dry_run:
            graph.store_settings(**stored)
