"""What several subcommands share: options, progress bars and the exit status."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import click

from leanbeam.decoder.acoustics.device import DEVICE_VARIABLE
from leanbeam.decoder.jobs.progress import Progress, length
from leanbeam.formats.transcripts import FORMATS

T = TypeVar("T")

log = logging.getLogger("leanbeam")
PATH = click.Path(path_type=Path, readable=False)
ALL_CORES = min(os.cpu_count() or 1, 8)
INPUT_HELP = """
INPUT is an audio file, a folder of them, a Kaldi data folder, an .npy or .npz file of scores, or
a Kaldi table of scores such as ark:scores.ark.
"""

graph_argument = click.argument("graph_folder", metavar="GRAPH", type=PATH)
input_argument = click.argument("source", metavar="INPUT")
lexicon_option = click.option("--lexicon", type=PATH, help="Pronunciations: cmudict or Kaldi's.")
lm_option = click.option("--lm", type=PATH, help="An ARPA model, packed or not, or a KenLM binary.")
text_option = click.option(
    "--text", type=PATH, help="Sentences from your field, to adapt the language model to."
)
text_weight_option = click.option(
    "--text-weight", type=float, help="Their share of the language model, up to 1."
)
language_option = click.option(
    "--language", metavar="CODE", help="For a model with tokens for each language, such as MMS."
)
pruning_option = click.option(
    "--pruning",
    type=PATH,
    callback=lambda _, __, path: False if path == Path("none") and not path.exists() else path,
    help="Weights from 'leanbeam fit', or 'none' for the plain beam.",
)
device_option = click.option(
    "--device",
    metavar="NAME",
    expose_value=False,
    callback=lambda _context, _option, name: name and os.environ.update({DEVICE_VARIABLE: name}),
    help="Where a network of transformers or ONNX runs: cpu, cuda, cuda:1.",
)
hotwords_option = click.option(
    "--hotwords", type=PATH, help="Words and phrases to favour, one on each line, as in: Zoë :6"
)
hotword_weight_option = click.option(
    "--hotword-weight", type=float, help="Nats that each of their words gains."
)
format_option = click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS),
    default="text",
    help="text is 'key word word ...', plain leaves out the key, and the others have times.",
)
FORMATS_WITH_CONFIDENCE = ("ctm", "json")
confidence_option = click.option(
    "--confidence/--no-confidence",
    default=True,
    help="ctm and json give each word a confidence, which takes a lattice.",
)
each_channel_option = click.option(
    "--each-channel", is_flag=True, help="Decode the channels apart, as KEY-0, KEY-1 and so on."
)
no_pipes_option = click.option(
    "--no-pipes", is_flag=True, help="Refuse lines of wav.scp or an scp file that run a command."
)
jobs_option = click.option("--jobs", type=click.IntRange(1), default=1, help="Cores to use.")
all_jobs_option = click.option(
    "--jobs", type=click.IntRange(1), default=ALL_CORES, help="By default, each core up to 8."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is there."
)


class Bars(Progress):
    """Progress bars on a terminal, and nothing in a log."""

    def track(self, task: str, items: Iterable[T], like: object = None) -> Iterator[T]:
        if not sys.stderr.isatty():
            yield from items
            return
        from rich import console, progress

        with progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True, soft_wrap=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
            refresh_per_second=4,
        ) as bar:
            shown = bar.add_task(task, total=length(like))
            for item in items:
                yield item
                bar.advance(shown)


@contextmanager
def reporting() -> Iterator[Progress]:
    """The command does all that it can, and then fails if any utterance did."""
    progress = Bars()
    yield progress
    if progress.failures:
        log.error("%d utterance(s) failed", progress.failures)
        sys.exit(1)
