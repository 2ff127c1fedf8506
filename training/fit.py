"""Fit pruning weights to speech with no transcripts, choosing every setting (docs/pruning.md)."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from leanbeam.decoder.batch import map_corpus
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.progress import Progress, length
from leanbeam.decoder.pruning import ARC_FEATURES, FEATURES, LOOK_AHEAD, Pruning
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Corpus, Utterance, open_corpus
from leanbeam.formats.errors import Error, OptionError
from leanbeam.formats.files import PathLike, cache_folder
from leanbeam.graphs.graph import Graph
from leanbeam.training.evidence import POSTERIOR_SCALE, Evidence
from leanbeam.training.held_back import HeldBack
from leanbeam.training.lattice_cache import LatticeCache
from leanbeam.training.risk import RISKS, RiskTable, beam_losing, share_lost

_WIDER = 1.1
_LATTICE_BEAM = 8.0
_LONGEST_PIECE = 40.0
_HELD_BACK_UTTERANCES = 70
_LEAST_LOSS = 1e-4  # Below this share of arcs, the lattices are too few to tell beams apart.


class Choice(NamedTuple):
    prior: float
    slope: float
    look_ahead: float


CHOICES = (Choice(4, 2, 1), Choice(1, 2, 1), Choice(16, 2, 1), Choice(4, 1, 1), Choice(4, 2, 0.75))
"""The first did best for en-us on the tune set."""


def fit(
    graph: Graph | PathLike,
    speech: Any,
    *,
    beam: float | None = None,
    risk: str = "arc",
    features: str | Sequence[str] | None = None,
    cache: PathLike | None = None,
    jobs: int = 1,
) -> Pruning:
    """Learn pruning weights from `speech`, which needs no transcripts.

    It is any INPUT of the command line, or a list or dict of score matrices or audio files.
    Without a `beam`, the weights are fitted to be as accurate as the graph's plain beam.
    `features` are some of "arc", "node", "isym" and "ahead"; `risk` is "arc" or "frame".
    The wide search's lattices are kept under `cache` for later fits.
    """
    graph = graph if isinstance(graph, Graph) else Graph.load(graph)
    return fit_corpus(graph, open_corpus(speech), beam, risk, features, cache, jobs, Progress())


def wide_lattices(graph: Graph, root: PathLike | None, beam: float | None = None) -> LatticeCache:
    """The lattices of a search that is wider than the graph's own beam, and than `beam`."""
    wide = _WIDER * graph.settings.beam
    while beam and wide < _WIDER * beam:
        wide *= _WIDER  # In steps, so that nearby beams share their lattices.
    search = _pruning(graph, {}, round(wide, 2), look_ahead=float(graph.can_look_ahead))
    decoder = Decoder(graph, pruning=search, lattice_beam=_LATTICE_BEAM)
    return LatticeCache(decoder, Path(root or cache_folder() / "lattices"))


def fit_corpus(
    graph: Graph,
    corpus: Corpus,
    beam: float | None,
    risk: str,
    features: str | Sequence[str] | None,
    cache: PathLike | None,
    jobs: int,
    progress: Progress,
) -> Pruning:
    features = _checked_features(graph, features)
    if risk not in RISKS:
        raise OptionError(f"risk must be arc or frame, got {risk}")
    if beam is not None and not 0 < beam < 1000:
        raise OptionError(f"beam must be between 0 and 1000, got {beam}")
    ahead, of_arcs = LOOK_AHEAD in features, [f for f in features if f in ARC_FEATURES]
    lattices = wide_lattices(graph, cache, beam)
    seen = _survey(graph, corpus, lattices, {(risk, ahead), ("arc", ahead)}, jobs, progress)

    # The worst deficit in an arc says whether it is lost, whichever risk is minimised.
    plain, ours = seen.evidence["arc", False].table, seen.evidence["arc", ahead].table
    usual_loss = max(share_lost(plain, graph.settings.beam), _LEAST_LOSS)
    target = beam or beam_losing(ours, usual_loss)
    choices = list(dict.fromkeys(_as_used(choice, ahead, bool(of_arcs)) for choice in CHOICES))
    evidence = seen.evidence[risk, ahead]

    def fit_weights(constants: tuple[float, float]) -> dict[str, FloatArray]:
        return evidence.fit(of_arcs, target, *constants)

    distinct = list(dict.fromkeys(choice[:2] for choice in choices))
    with ThreadPoolExecutor(jobs) as pool:
        fitted = progress.track("Fitting", pool.map(fit_weights, distinct), like=distinct)
        weights = dict(zip(distinct, fitted, strict=True))
    candidates = [_pruning(graph, weights[c[:2]], target, c.look_ahead) for c in choices]
    # At a narrower beam, decoding is cheaper and errors are common enough to count.
    best = seen.for_choosing.choose(candidates, min(target, beam_losing(ours, 0.04)))

    report = {
        "risk": risk,
        "features": list(features),
        "constants": choices[best]._asdict(),
        "utterances": seen.utterances,
        "seconds": seen.frames * graph.settings.frame_shift,
        "lattices": {"made": seen.made, "cpu_seconds": seen.lattice_seconds},
        "held_back": seen.for_measuring.measure(
            candidates[best], _as_accurate(plain, ours, beam) if beam else graph.settings.beam
        ),
    }
    return replace(candidates[best], report=report)


def _as_used(choice: Choice, ahead: bool, of_arcs: bool) -> Choice:
    """With whatever does not apply set alike, so that equal choices are tried once."""
    prior, slope, _ = choice if of_arcs else CHOICES[0]
    return Choice(prior, slope, choice.look_ahead if ahead else 0.0)


def _as_accurate(plain: RiskTable, ours: RiskTable, beam: float) -> float:
    return max(beam, beam_losing(plain, max(share_lost(ours, beam), _LEAST_LOSS)))


def _pruning(graph: Graph, weights: Any, beam: float, look_ahead: float) -> Pruning:
    scale, penalty = graph.settings.acoustic_scale, graph.settings.word_penalty
    return Pruning(weights, graph.fingerprint, float(beam), scale, penalty, float(look_ahead))


def _checked_features(graph: Graph, features: str | Sequence[str] | None) -> list[str]:
    available = FEATURES if graph.can_look_ahead else ARC_FEATURES
    if features is None:
        return list(available)
    names = (
        [name.strip() for name in features.split(",")] if isinstance(features, str) else features
    )
    if not names or not set(names) <= set(available):
        raise OptionError(
            f"features must be some of {','.join(available)} for {graph.name}, got '{features}'"
        )
    return [name for name in available if name in names]


@dataclass
class _Survey:
    """One pass over the corpus."""

    evidence: dict[tuple[str, bool], Evidence]
    for_measuring: HeldBack
    for_choosing: HeldBack
    utterances: int = 0
    frames: int = 0
    made: int = 0
    lattice_seconds: float = 0.0


def _survey(
    graph: Graph,
    corpus: Corpus,
    lattices: LatticeCache,
    kinds: set[tuple[str, bool]],
    jobs: int,
    progress: Progress,
) -> _Survey:
    """Hold back utterances at even steps, for measuring and for choosing by turns."""
    held = HeldBack(graph, jobs, progress), HeldBack(graph, jobs, progress)
    seen = _Survey({kind: Evidence(graph, *kind) for kind in kinds | {("arc", False)}}, *held)
    pieces = list(_pieces(corpus)) if isinstance(corpus, list) else _pieces(corpus)
    stride = max(5, (length(pieces) or 0) // _HELD_BACK_UTTERANCES)

    def work(utterance: Utterance) -> tuple[Lattice, float, bool, FloatArray]:
        lattice, seconds, made = lattices.lattice(utterance)
        return lattice, seconds, made, lattice.posteriors(POSTERIOR_SCALE)

    usable = 0
    for utterance, found in map_corpus(work, pieces, jobs, progress, "Making lattices"):
        lattice, seconds, made, posteriors = found
        seen.made += made
        seen.lattice_seconds += seconds
        if not (frames := round(float((posteriors * lattice.duration).sum()))):
            continue
        turn, place = divmod(usable, stride)
        usable += 1
        if place == 1 and not held[turn % 2].full:
            held[turn % 2].add(utterance, lattice.best_path().words, frames)
            continue
        for evidence in seen.evidence.values():
            evidence.add(lattice, posteriors)
        seen.utterances += 1
        seen.frames += frames
    if usable < 2:
        raise Error(f"fitting needs two utterances or more, as it holds one back; it got {usable}")
    return seen


def _pieces(corpus: Corpus) -> Iterator[Utterance]:
    """Long recordings in pieces, so that some of each can be held back."""
    for utterance in corpus:
        audio = utterance.content
        try:
            parts = audio.pieces(_LONGEST_PIECE) if isinstance(audio, Audio) else []
        except (Error, OSError):  # Making its lattice will fail too, and say why.
            parts = []
        if len(parts) < 2:
            yield utterance
            continue
        for number, part in enumerate(parts, 1):
            yield replace(utterance, key=f"{utterance.key} piece {number}", content=part)
