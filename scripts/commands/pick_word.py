from pathlib import Path

import click

from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.formats.corpus import Utterance, open_corpus
from leanbeam.scripts import common, word_lists
from leanbeam.training.calibration.list_length import ListLength


@click.command(epilog=common.INPUT_HELP)
@word_lists.options
@click.option(
    "--candidates",
    type=click.IntRange(1),
    help=f"Verify this many words of the cheap pass. The default is {word_lists.CANDIDATES}.",
)
@click.option("--network", type=common.PATH, help="Let one from 'fit-list-length' say how many.")
def command(
    word_list: Path,
    source: str,
    model: str,
    lexicon: Path | None,
    candidates: int | None,
    network: Path | None,
    jobs: int,
    no_pipes: bool,
) -> None:
    """Tell which word of a list each recording is.

    WORDS has one word on each line.

    \b
    Example:
      leanbeam pick-word cities.txt recordings/
    """
    if network and candidates:
        raise click.UsageError("give --candidates or --network, not both")
    length = ListLength.load(network) if network else None
    corpus = open_corpus(source, pipes=not no_pipes)
    picker = word_lists.load_picker(model, lexicon, word_list)

    def pick(utterance: Utterance) -> tuple[str, ...]:
        scores = whole_matrix(utterance.content, picker.graph)
        ranking = picker.rank(scores)
        count = length(ranking.features()[None])[0] if length else candidates
        return picker.verify(scores, ranking.words[: count or word_lists.CANDIDATES])

    with common.reporting() as progress:
        for utterance, words in map_corpus(pick, corpus, jobs, progress, "Picking"):
            print(utterance.key, *words, flush=True)
