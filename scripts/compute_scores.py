import click
import numpy as np

from leanbeam.decoder.acoustics.sources import load_scorer
from leanbeam.decoder.batch import map_corpus
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Utterance, open_corpus, write_scores
from leanbeam.formats.errors import MismatchError
from leanbeam.scripts import common


@click.command()
@click.argument("model")
@common.input_argument
@click.argument("wspecifier")
@common.jobs_option
@common.no_pipes_option
def command(model: str, source: str, wspecifier: str, jobs: int, no_pipes: bool) -> None:
    """Write an acoustic model's log-likelihoods.

    MODEL is en-us or a Sphinx model's folder. INPUT is an audio file, a folder of them or a Kaldi
    data folder. WSPECIFIER is a Kaldi table or an .npz file. An hour of en-us scores takes 7 GB.

    \b
    Example:
      leanbeam compute-scores en-us recordings/ ark:- | leanbeam decode graph ark:-
    """
    scorer, corpus = load_scorer(model), open_corpus(source, pipes=not no_pipes)

    def score(utterance: Utterance) -> FloatArray:
        if not isinstance(utterance.content, Audio):
            raise MismatchError("these are scores already, not audio")
        no_frames = np.zeros((0, scorer.num_units), np.float32)
        return np.concatenate([no_frames, *scorer.score(utterance.content)])

    with common.reporting() as progress, write_scores(wspecifier) as write:
        for utterance, scores in map_corpus(score, corpus, jobs, progress, "Scoring"):
            write(utterance.key, scores)
