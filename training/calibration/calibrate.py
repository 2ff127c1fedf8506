"""Find the thresholds of Pylkkönen's criteria, and the network that sets the beam, from how the
paths that win have fared (docs/pruning.md)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.jobs.workers import map_corpus
from leanbeam.decoder.pruning.config import BEAM_INPUTS, CLASS_BEAMS, BeamNetwork, Config
from leanbeam.decoder.pruning.tracking import PathTracker
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.formats.corpus import Corpus, Utterance, open_corpus
from leanbeam.formats.errors import Error, OptionError
from leanbeam.formats.io.files import PathLike
from leanbeam.graphs.graph import Graph
from leanbeam.training.calibration.perceptron import train_greedily
from leanbeam.training.pruning.survey import pieces

QUANTILE = 0.99
_MOST_EXAMPLES = 40_000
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
    pruning: Pruning | PathLike | None = None,
    jobs: int = 1,
) -> Config:
    """Find further beams that keep the accuracy of `beam`, on `speech` with no transcripts.

    Each is the tightest that keeps the best path in the share `quantile` of the utterances.
    With `beam_network`, a network that sets the beam for each frame is trained as well.
    The config suits decoding with `pruning`, if that is given.
    """
    tracker = make_tracker(graph, beam, pruning)
    return calibrate_corpus(tracker, open_corpus(speech), quantile, beam_network, jobs, Progress())


def make_tracker(
    graph: Graph | PathLike, beam: float | None, pruning: Pruning | PathLike | None
) -> PathTracker:
    if beam is not None and not 0 < beam < 1000:
        raise OptionError(f"beam must be between 0 and 1000, got {beam}")
    decoder = Decoder(graph, pruning=pruning, beam=beam)
    return PathTracker(decoder.graph, decoder.pruning, decoder.options)


def calibrate_corpus(
    tracker: PathTracker,
    corpus: Corpus,
    quantile: float,
    beam_network: bool,
    jobs: int,
    progress: Progress,
) -> Config:
    if not 0 < quantile <= 1:
        raise OptionError(f"quantile must be above 0 and at most 1, got {quantile}")
    watched = watch_corpus(tracker, corpus, jobs, progress)
    config = thresholds(watched, tracker.options.beam, quantile)
    if not beam_network:
        return config
    return replace(config, beam_network=train_beam_network(watched, tracker.options.beam))


def watch_corpus(
    tracker: PathTracker, corpus: Corpus, jobs: int, progress: Progress
) -> list[NDArray[Any]]:
    """For each utterance, how its best path fared in each frame."""

    def work(utterance: Utterance) -> NDArray[Any]:
        return tracker.track_winner(whole_matrix(utterance.content, tracker.graph))

    utterances = list(pieces(corpus)) if isinstance(corpus, list) else pieces(corpus)
    found = map_corpus(work, utterances, jobs, progress, "Calibrating")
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
