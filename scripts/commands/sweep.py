import json
from dataclasses import asdict
from pathlib import Path

import click

from leanbeam.decoder.decoder import Decoder, with_options
from leanbeam.decoder.pruning.config import Config
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.errors import Error, MismatchError, located
from leanbeam.formats.io.files import write_text
from leanbeam.graphs.graph import Graph
from leanbeam.scripts import common
from leanbeam.training.evaluation import report
from leanbeam.training.evaluation.references import read_references
from leanbeam.training.evaluation.sweep import run_side_by_side

_PLAIN_SHARES = (0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2)
_LEARNED_SHARES = (0.7, 0.8, 0.9, 1.0, 1.1)


def _numbers(text: str) -> list[float]:
    return [float(number) for number in text.split(",")]


@click.command(epilog=common.INPUT_HELP)
@common.graph_argument
@common.input_argument
@click.argument("out_dir", type=common.PATH)
@click.option("--pruning", type=common.PATH, multiple=True, help="Weights; may be repeated.")
@click.option("--config", type=common.PATH, multiple=True, help="From calibrate; may be repeated.")
@click.option("--reference", type=common.PATH, help="Transcripts, as lines of 'key word ...'.")
@click.option(
    "--beams",
    type=_numbers,
    metavar="B,B,...",
    help="The default is a range around each one's own.",
)
@click.option(
    "--max-active", type=int, multiple=True, help="Also try the plain beam with this cap."
)
@common.jobs_option
@common.no_pipes_option
def command(
    graph_folder: Path,
    source: str,
    out_dir: Path,
    pruning: tuple[Path, ...],
    config: tuple[Path, ...],
    reference: Path | None,
    beams: list[float] | None,
    max_active: tuple[int, ...],
    jobs: int,
    no_pipes: bool,
) -> None:
    """Measure errors against search time, for plain and learned pruning.

    It prints a table, and writes sweep.md, sweep.json and sweep.png into OUT_DIR. Without
    --reference, errors are words that differ from those of the widest plain beam.

    \b
    Example:
      leanbeam sweep --pruning pruning.npz --reference text graph recordings/ results/
    """
    graph, corpus = Graph.load(graph_folder), open_corpus(source, pipes=not no_pipes)
    references, note = read_references(reference) if reference else (None, "")
    if references is not None and isinstance(corpus, list):
        _check_keys(reference, set(references), [utterance.key for utterance in corpus])
    with located(out_dir):
        out_dir.mkdir(parents=True, exist_ok=True)

    plain_beams = sorted(beams or (round(s * graph.settings.beam, 2) for s in _PLAIN_SHARES))
    plain = Decoder(graph, pruning=False)
    settings = [(report.PLAIN, with_options(plain, beam=beam)) for beam in plain_beams]
    for cap in max_active:
        name = f"max-active {cap}"
        settings += [(name, with_options(plain, beam=beam, max_active=cap)) for beam in plain_beams]
    weighted = {_name(path, pruning): Decoder(graph, pruning=path) for path in pruning}
    if graph.settings.chain_pruning:
        weighted["built-in weights"] = Decoder(graph)
    for name, decoder in weighted.items():
        for beam in beams or (round(share * decoder.options.beam, 2) for share in _LEARNED_SHARES):
            settings.append((name, with_options(decoder, beam=beam)))
    for path in config:
        own = Config.load(path).beam or graph.settings.beam
        for beam in beams or (round(share * own, 2) for share in _LEARNED_SHARES):
            settings.append((_name(path, config), Decoder(graph, config=path, beam=beam)))

    with common.reporting() as progress:
        runs = run_side_by_side([d for _, d in settings], corpus, jobs, progress, "Sweeping")
        widest, shift = runs[len(plain_beams) - 1], graph.settings.frame_shift
        if not widest.frames:
            raise Error(f"{source}: there is no speech to measure")
        if references is not None and not isinstance(corpus, list):
            _check_keys(reference, set(references), list(widest.words))
        points = report.compare_with_plain(
            [
                report.measure(name, decoder.options.beam, run, widest, references, shift)
                for (name, decoder), run in zip(settings, runs, strict=True)
            ]
        )
        _write(points, note, out_dir)


def _name(path: Path, among: tuple[Path, ...]) -> str:
    return path.name if [other.name for other in among].count(path.name) == 1 else str(path)


def _check_keys(reference: Path | None, known: set[str], keys: list[str]) -> None:
    missing = [key for key in keys if key not in known]
    if len(missing) == len(keys):
        raise MismatchError(f"{reference}: it has none of the input's keys, such as {missing[0]}")
    if missing:
        common.log.warning("%s: no transcript for %d keys: %s", reference, len(missing), missing[0])


def _write(points: list[report.Point], note: str, out_dir: Path) -> None:
    click.echo(report.table(points), nl=False)
    write_text(out_dir / "sweep.md", report.table(points) + f"\n{note}\n" * bool(note))
    stored = {"format_version": 1, "points": [asdict(point) for point in points]}
    write_text(out_dir / "sweep.json", json.dumps(stored, indent=2) + "\n")
    try:
        report.plot(points, out_dir / "sweep.png")
    except Error as error:
        common.log.warning("%s", error)
