import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.rescoring.options import METHODS
from leanbeam.decoder.rescoring.rescorer import Rescorer
from leanbeam.decoder.result import Result
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.errors import FileError, MismatchError, OptionError, located
from leanbeam.formats.io.files import write_text
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.tables import is_specifier, write_table
from leanbeam.formats.slf import file_stem, key_of
from leanbeam.formats.symbols import read_symbols
from leanbeam.formats.transcripts import render
from leanbeam.graphs.graph import Graph
from leanbeam.scripts import common, second_pass

_SLF_ENDINGS = (".slf", ".slf.gz", ".lat", ".lat.gz")


@dataclass(frozen=True)
class _Stored:
    key: str
    place: str
    content: Lattice | Path


def _stored(source: str, words: list[str] | None) -> Iterator[_Stored]:
    if is_specifier(source):
        for key, lattice in Lattice.read(source, words=words):
            yield _Stored(key, f"{source}, utterance {key}", lattice)
        return
    path = Path(source)
    files = [f for f in sorted(path.glob("*")) if f.name.endswith(_SLF_ENDINGS)]
    if not (files or path.is_file()):
        raise FileError(f"{source}: not a Kaldi table such as ark:lat.ark, nor any SLF file")
    for file in files or [path]:
        key = key_of(file)
        yield _Stored(key, f"utterance {key}", file)


def _file_for(folder: Path, key: str, ending: str) -> Path:
    with located(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return folder / (file_stem(key) + ending)


@click.command()
@common.graph_argument
@click.argument("rspecifier")
@click.option("--method", type=click.Choice(METHODS), help="best-path, or nbest for a neural LM.")
@second_pass.options
@click.option("--speech", metavar="INPUT", help="For shortest-first and astar to score again.")
@click.option("--acoustic-scale", type=float, help="The default is the graph's, or an SLF file's.")
@click.option(
    "--lattices", metavar="WSPECIFIER", help="Write the lattices, as best-path left them."
)
@click.option("--slf", type=common.PATH, help="A folder to write them to in HTK's format.")
@click.option("--draw", type=common.PATH, help="A folder to draw them into, as SVG.")
@common.format_option
@common.confidence_option
@common.jobs_option
@common.no_pipes_option
def command(
    graph_folder: Path,
    rspecifier: str,
    speech: str | None,
    acoustic_scale: float | None,
    lattices: str | None,
    slf: Path | None,
    draw: Path | None,
    form: str,
    confidence: bool,
    jobs: int,
    no_pipes: bool,
    **settings: Any,
) -> None:
    """Find the best words of lattices, under another language model.

    RSPECIFIER is a Kaldi table of lattices, an SLF file or a folder of them. GRAPH made them. For
    Kaldi's lattices its words.txt will do, and for SLF, which has its own words, a dash.

    \b
    Examples:
      leanbeam rescore --lm 4gram.arpa.gz graph ark:lat.ark
      leanbeam rescore --lm distilbert/distilgpt2 graph ark:lat.ark
      leanbeam rescore --mbr --format ctm graph ark:lat.ark
    """
    if acoustic_scale is not None and not 0 < acoustic_scale < float("inf"):
        raise OptionError(f"acoustic_scale must be positive, got {acoustic_scale}")
    table = read_symbols(graph_folder) if graph_folder.is_file() else None
    graph = None if table or graph_folder == Path("-") else Graph.load(graph_folder)
    if graph and is_specifier(rspecifier):
        acoustic_scale = acoustic_scale or graph.settings.acoustic_scale
    confidence &= form in common.FORMATS_WITH_CONFIDENCE
    rescorer = Rescorer(graph, confidence=confidence, **second_pass.take(settings), **settings)
    if rescorer.takes_speech and not speech:
        common.log.info("With no --speech, the lattices keep their acoustic costs.")
    spoken = {u.key: u.content for u in open_corpus(speech, pipes=not no_pipes)} if speech else {}

    def work(stored: _Stored) -> Result:
        lattice = stored.content
        if isinstance(lattice, Path):
            lattice = Lattice.read_slf(lattice)
        elif graph:
            lattice = rescorer.adopted(lattice)
        if rescorer.takes_speech and speech and stored.key not in spoken:
            raise MismatchError(f"{speech} has no such utterance")
        lattice = replace(lattice, acoustic_scale=acoustic_scale or lattice.acoustic_scale)
        result = rescorer.rescore(lattice, spoken.get(stored.key))
        assert result.lattice is not None
        if slf:
            result.lattice.write_slf(_file_for(slf, stored.key, ".slf"), stored.key)
        if draw:
            write_text(_file_for(draw, stored.key, ".svg"), result.lattice.to_svg())
        return result

    every = partial(map_corpus, work, _stored(rspecifier, graph.words if graph else table), jobs)
    with common.reporting() as progress, write_table(lattices or "", COMPACT_LATTICE) as write:
        for stored, result in every(progress, "Rescoring"):
            sys.stdout.write(render(form, stored.key, result.words, cost=result.cost))
            sys.stdout.flush()
            assert result.lattice is not None
            write(stored.key, result.lattice)
