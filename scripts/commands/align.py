import sys
from pathlib import Path

import click

from leanbeam.decoder.alignment import Alignment, align
from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.formats.corpus import Utterance, open_corpus
from leanbeam.formats.errors import MismatchError
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.transcripts import as_json, render
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.references import graph_words
from leanbeam.scripts import common


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.argument("text", type=common.PATH)
@click.option(
    "--format",
    "form",
    type=click.Choice(("ctm", "json", "srt")),
    default="ctm",
    help="json has both words and phones.",
)
@click.option("--phones", is_flag=True, help="Give phones in the CTM, in place of words.")
@common.jobs_option
@common.no_pipes_option
def command(
    graph_folder: Path, source: str, text: Path, form: str, phones: bool, jobs: int, no_pipes: bool
) -> None:
    """Find when each word and phone of a known transcript is spoken.

    TEXT has the transcripts, as lines of 'key word ...'.

    \b
    Example:
      leanbeam align --phones graph recordings/ text > phones.ctm
    """
    graph, corpus = Graph.load(graph_folder), open_corpus(source, pipes=not no_pipes)
    typed = read_transcripts(text)
    transcripts = {key: graph_words(graph, words) for key, words in typed.items()}
    if changed := sum(transcripts[key] != words for key, words in typed.items()):
        common.log.info("%d transcript(s) were normalised, to the graph's bare words.", changed)

    def work(utterance: Utterance) -> Alignment:
        if utterance.key not in transcripts:
            raise MismatchError(f"{text} has no line for {utterance.key}")
        return align(graph, utterance.content, transcripts[utterance.key])

    with common.reporting() as progress:
        for utterance, found in map_corpus(work, corpus, jobs, progress, "Aligning"):
            shown = found.phones if phones and form != "json" else found.words
            details = {"cost": found.cost, "phones": as_json(found.phones, "phone")}
            sys.stdout.write(render(form, utterance.key, shown, **details))
            sys.stdout.flush()
