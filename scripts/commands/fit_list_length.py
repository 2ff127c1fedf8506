from pathlib import Path

import click
import numpy as np

from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.corpus import Utterance, open_corpus
from leanbeam.formats.errors import Error, MismatchError
from leanbeam.formats.io.files import check_writable
from leanbeam.formats.io.text import read_transcripts
from leanbeam.scripts import common, word_lists
from leanbeam.training.calibration.list_length import fit_list_length
from leanbeam.training.evaluation.report import percent


@click.command(epilog=common.INPUT_HELP)
@word_lists.options
@click.argument("text", type=common.PATH)
@click.argument("network", type=common.PATH)
@click.option(
    "--candidates",
    type=click.IntRange(1),
    default=word_lists.CANDIDATES,
    show_default=True,
    help="How many words to verify on average.",
)
def command(
    word_list: Path,
    source: str,
    text: Path,
    network: Path,
    model: str,
    lexicon: Path | None,
    candidates: int,
    jobs: int,
    no_pipes: bool,
) -> None:
    """Train a network to tell 'pick-word' how many candidates to verify.

    TEXT has a line 'key word' for each recording. It takes some thousands of them.

    \b
    Example:
      leanbeam fit-list-length --candidates 30 cities.txt recordings/ text network.npz
    """
    said, corpus = read_transcripts(text), open_corpus(source, pipes=not no_pipes)
    check_writable(network)
    picker = word_lists.load_picker(model, lexicon, word_list)

    def example(utterance: Utterance) -> tuple[FloatArray, int]:
        if not (word := picker.graph.word_number(" ".join(said.get(utterance.key, [])))):
            raise MismatchError(f"{text} does not give it one word of {word_list}")
        ranking = picker.rank(whole_matrix(utterance.content, picker.graph))
        return ranking.features(), 1 + int((ranking.words == word).argmax())

    with common.reporting() as progress:
        examples = [found for _, found in map_corpus(example, corpus, jobs, progress, "Ranking")]
        if not examples:
            raise Error(f"{source}: there is no word to train on")
        features, ranks = map(np.array, zip(*examples, strict=True))
        length = fit_list_length(features, ranks, candidates)
        length.save(network)
        common.log.info(
            "Inputs: %s. On these %d words its lists miss %s, and a fixed one of %d misses %s.",
            ", ".join(length.inputs) or "none helps",
            len(ranks),
            percent((length(features) < ranks).mean()),
            candidates,
            percent((ranks > candidates).mean()),
        )
