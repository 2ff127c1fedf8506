"""Find the thresholds of Pylkkönen's criteria, and the network that sets the beam, from how the
paths that win have fared (docs/pruning.md)."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.decoder import Decoder, NamedPruning, with_options
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.decoder.pruning.config import BEAM_INPUTS, CLASS_BEAMS, BeamNetwork, Config
from leanbeam.decoder.pruning.tracking import PathTracker
from leanbeam.formats.corpus import Corpus, Utterance, open_corpus
from leanbeam.formats.errors import Error, OptionError
from leanbeam.formats.io.files import PathLike
from leanbeam.graphs.graph import Graph
from leanbeam.training.calibration.perceptron import train_greedily
from leanbeam.training.calibration.timing import Stopwatch
from leanbeam.training.pruning.survey import pieces

QUANTILE = 0.99
_MOST_EXAMPLES = 40_000
_TIMED_UTTERANCES = 24
_ROUNDING = 0.01
_SPAN = 0.4
"""Of the beam: what the network may take off it. Chosen for en-us on the tune set."""


def calibrate(
    graph: Graph | PathLike,
    speech: Any,
    *,
    beam: float | None = None,
    quantile: float = QUANTILE,
    beam_network: bool = False,
    pruning: NamedPruning = None,
    jobs: int = 1,
) -> Config:
    """Find further beams that keep the accuracy of `beam`, on `speech` with no transcripts.

    Each is the tightest that keeps the best path in the share `quantile` of the utterances, and is
    kept only if it saves time on this machine. So is the acoustic look-ahead.
    With `beam_network`, a network that sets the beam for each frame is trained as well.
    The config suits decoding with `pruning`, if that is given.
    """
    decoder = make_decoder(graph, beam, pruning)
    return calibrate_corpus(decoder, open_corpus(speech), quantile, beam_network, jobs, Progress())


def make_decoder(graph: Graph | PathLike, beam: float | None, pruning: NamedPruning) -> Decoder:
    if beam is not None and not 0 < beam < 1000:
        raise OptionError(f"beam must be between 0 and 1000, got {beam}")
    return Decoder(graph, pruning=pruning, beam=beam)


def calibrate_corpus(
    decoder: Decoder,
    corpus: Corpus,
    quantile: float,
    beam_network: bool,
    jobs: int,
    progress: Progress,
) -> Config:
    if not 0 < quantile <= 1:
        raise OptionError(f"quantile must be above 0 and at most 1, got {quantile}")
    sample, utterances = _with_sample(corpus)
    stopwatch, graph, beam = Stopwatch(sample), decoder.graph, decoder.options.beam
    if graph.can_look_ahead and not decoder.pruning:
        looking = Decoder(graph, pruning=False, config=Config(beam, look_ahead=1.0))
        decoder = decoder if stopwatch.best_of([(looking, decoder)]) is None else looking
    tracker = PathTracker(graph, decoder.pruning, decoder.options)
    watched = watch_corpus(tracker, utterances, jobs, progress)
    found = thresholds(watched, beam, quantile)
    every = {name: getattr(found, name) for name in CLASS_BEAMS}
    most = min(filter(None, (found.max_active, decoder.options.max_active)))
    return Config(
        beam,
        most,
        **_saving_time(every, watched, with_options(decoder, max_active=most), stopwatch),
        beam_network=train_beam_network(watched, beam) if beam_network else None,
        report={**found.report, "thresholds": every},
        look_ahead=decoder.options.config.look_ahead,
    )


def _with_sample(corpus: Corpus) -> tuple[list[Utterance], Corpus]:
    """Some utterances to time settings on, and all of them."""
    if isinstance(corpus, list):
        every = list(pieces(corpus))
        return every[:: len(every) // _TIMED_UTTERANCES + 1], every
    rest = pieces(corpus)
    first = list(islice(rest, _TIMED_UTTERANCES))
    return first, chain(first, rest)


def _saving_time(
    beams: dict[str, float], watched: Sequence[NDArray[Any]], decoder: Decoder, stopwatch: Stopwatch
) -> dict[str, Any]:
    """One criterion, all or none. Each has to beat the narrower beam that loses as many paths."""
    own = decoder.options.beam  # Beyond it lies only CTC's greedy path, which no beam loses.
    margins = np.sort([f["margin"].max(initial=0, where=f["margin"] <= own) for f in watched])
    choices = [*({name: beam} for name, beam in beams.items()), beams]

    @cache
    def losing(count: int) -> Decoder:
        needed = float(margins[max(len(margins) - 1 - count, 0)]) + _ROUNDING
        return with_options(decoder, beam=min(max(needed, _ROUNDING), own))

    def pair(choice: dict[str, Any]) -> tuple[Decoder, Decoder]:
        lost = sum(any(frames[n].max() > beam for n, beam in choice.items()) for frames in watched)
        # On new speech each threshold loses about one more than on the speech that set it.
        return with_options(decoder, config=Config(**choice)), losing(lost + len(choice))

    best = stopwatch.best_of([pair(choice) for choice in choices])
    return {} if best is None else choices[best]


def watch_corpus(
    tracker: PathTracker, corpus: Corpus, jobs: int, progress: Progress
) -> list[NDArray[Any]]:
    """For each utterance, how its best path fared in each frame."""

    def work(utterance: Utterance) -> NDArray[Any]:
        return tracker.track_winner(whole_matrix(utterance.content, tracker.graph))

    found = map_corpus(work, corpus, jobs, progress, "Calibrating")
    if not (watched := [frames for _, frames in found if len(frames)]):
        raise Error("there is no speech to calibrate on")
    return watched


def thresholds(watched: Sequence[NDArray[Any]], beam: float, quantile: float) -> Config:
    """Pylkkönen 2005, section 4. The histogram's limit is found in the same way, from ranks."""

    def needed(name: str) -> float:
        worst = [frames[name].max() for frames in watched]
        return float(np.quantile(worst, quantile, method="higher"))

    beams: dict[str, Any] = {name: round(needed(name) + _ROUNDING, 2) for name in CLASS_BEAMS}
    report = {"quantile": quantile, "utterances": len(watched)}
    return Config(beam, round(needed("rank")), **beams, report=report)


def train_beam_network(
    watched: Sequence[NDArray[Any]], beam: float, span: float = _SPAN
) -> BeamNetwork:
    """The target is the deficit of the path that wins, as a share of the beam."""
    frames = np.concatenate(watched)
    frames = frames[:: math.ceil(len(frames) / _MOST_EXAMPLES)]
    features = np.column_stack([frames[name] for name in BEAM_INPUTS]).clip(-1e4, 1e4)
    network = train_greedily(features, (frames["margin"] / beam).clip(0, 1)[:, None])
    return BeamNetwork(
        inputs=[BEAM_INPUTS[column] for column in network.columns],
        hidden=np.column_stack([network.hidden.T, network.output[:-1]]).tolist(),
        output_bias=float(network.output[-1, 0]),
        span=span * beam,
    )
