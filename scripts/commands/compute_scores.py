import click

from leanbeam.decoder.acoustics.sources import matrix_scorer
from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.formats.corpus import open_corpus, write_scores
from leanbeam.scripts import common


@click.command()
@click.argument("model")
@common.input_argument
@click.argument("wspecifier")
@common.language_option
@common.jobs_option
@common.device_option
@common.no_pipes_option
def command(
    model: str, source: str, wspecifier: str, language: str | None, jobs: int, no_pipes: bool
) -> None:
    """Write an acoustic model's log-likelihoods.

    MODEL is as for 'transcribe', and INPUT an audio file, a folder of them or a Kaldi data folder.
    Or MODEL is a Kaldi GMM model, and INPUT a table of the features that it takes.
    WSPECIFIER is a Kaldi table or an .npz file. An hour of en-us scores takes 7 GB.

    \b
    Example:
      leanbeam compute-scores en-us recordings/ ark:- | leanbeam decode graph ark:-
    """
    model += f"#{language}" if language else ""
    score, corpus = matrix_scorer(model), open_corpus(source, pipes=not no_pipes)
    with common.reporting() as progress, write_scores(wspecifier) as write:
        for utterance, scores in map_corpus(
            lambda u: score(u.content), corpus, jobs, progress, "Scoring"
        ):
            write(utterance.key, scores)
