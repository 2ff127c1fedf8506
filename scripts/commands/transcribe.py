import sys
from pathlib import Path
from typing import Any

import click

import leanbeam
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.graph_cache import cached_graph
from leanbeam.decoder.jobs.passes import Passes
from leanbeam.decoder.pruning.weights import shipped_pruning
from leanbeam.formats.audio import HIGHEST_RATE, LOWEST_RATE, LiveAudio
from leanbeam.formats.corpus import open_corpus, unique_keys
from leanbeam.graphs.options import GraphOptions
from leanbeam.scripts import common, vocabulary
from leanbeam.scripts.decoding import LATTICE_BEAM, print_transcripts
from leanbeam.scripts.live import print_live
from leanbeam.scripts.signals import ending_at_once

_HINT = "This model is old and weak. Try a newer one: --model vosk-model-small-en-us-0.15"


@click.command(epilog=common.INPUT_HELP)
@click.argument("sources", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "--model",
    default="en-us",
    show_default=True,
    help="Or a model's name or folder: Vosk, ONNX, transformers.",
)
@common.language_option
@common.lexicon_option
@common.lm_option
@common.text_option
@common.text_weight_option
@common.pruning_option
@vocabulary.add_words_option
@click.option("--beam", type=float, help="Nats. A wider beam is slower and loses fewer words.")
@click.option(
    "--raw-rate",
    type=click.IntRange(LOWEST_RATE, HIGHEST_RATE),
    metavar="HZ",
    help="Standard input is bare 16-bit mono samples.",
)
@common.hotwords_option
@common.hotword_weight_option
@vocabulary.grammar_options
@common.format_option
@common.confidence_option
@common.jobs_option
@common.each_channel_option
@common.device_option
@common.no_pipes_option
def command(
    sources: tuple[str, ...],
    model: str,
    language: str | None,
    lexicon: Path | None,
    lm: Path | None,
    text: Path | None,
    text_weight: float | None,
    add_words: Path | None,
    raw_rate: int | None,
    form: str,
    confidence: bool,
    jobs: int,
    each_channel: bool,
    no_pipes: bool,
    **search: Any,
) -> None:
    """Turn speech into text, with nothing to set up.

    The first run builds a graph and keeps it in ~/.cache/leanbeam. With - as INPUT it reads
    a pipe, and prints words as they settle.

    \b
    Examples:
      leanbeam transcribe --format srt talk.mp3 > talk.srt
      leanbeam transcribe --model facebook/wav2vec2-base-960h --lm 4gram.arpa.gz talk.mp3
      arecord -f S16_LE -r 16000 | leanbeam transcribe -
    """
    live = sources == ("-",)
    if not live and ("-" in sources or raw_rate):
        raise click.UsageError("- must be the only INPUT, and --raw-rate needs it")
    if live and each_channel:
        raise click.UsageError("--each-channel needs files, and not a pipe")
    corpus = unique_keys(
        [
            open_corpus(name, pipes=not no_pipes, each_channel=each_channel)
            for name in sources
            if not live
        ]
    )
    options = GraphOptions(lexicon, lm, language=language, text=text, text_weight=text_weight)
    vocabulary.take_grammar(search)
    source = click.get_current_context().get_parameter_source("model")
    if source is click.core.ParameterSource.DEFAULT and sys.stderr.isatty():
        common.log.info(_HINT)
    with ending_at_once():
        graph = cached_graph(model, options)
        graph = leanbeam.add_words(graph, add_words) if add_words else graph
    confidence &= not live and form in common.FORMATS_WITH_CONFIDENCE
    lattice_beam = LATTICE_BEAM if confidence else None
    if search["pruning"] is None:
        search["pruning"] = shipped_pruning(graph)
    decoder = Decoder(graph, lattice_beam=lattice_beam, **search)
    if live:
        print_live(decoder, LiveAudio(raw_rate=raw_rate), form)
        return
    passes = Passes(
        decoder, form, leanbeam.Rescorer(graph) if confidence else None, only_confidences=True
    )
    with common.reporting() as progress:
        print_transcripts(passes, corpus, jobs, progress)
