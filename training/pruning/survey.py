"""One pass over a corpus: its lattices become evidence, but for some speech that is held back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from leanbeam.decoder.jobs.progress import Progress, length
from leanbeam.decoder.jobs.workers import Workers, map_corpus
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Corpus, Utterance
from leanbeam.formats.errors import Error
from leanbeam.training.pruning.evidence import Evidence, Share
from leanbeam.training.pruning.held_back import HeldBack
from leanbeam.training.pruning.lattice_cache import LatticeCache

_LONGEST_PIECE = 40.0
_HELD_BACK_UTTERANCES = 140
_HELD_BACK_FRAMES = (48_000, 24_000)  # Checking must stay cheap beside making the lattices.


@dataclass
class Survey:
    evidence: dict[tuple[str, bool], Evidence]
    """By risk, and by whether the search looks ahead."""
    for_measuring: HeldBack
    for_choosing: HeldBack
    utterances: int = 0
    frames: int = 0
    made: int = 0
    lattice_seconds: float = 0.0


class _Summary(NamedTuple):
    """All that a worker sends back of an utterance."""

    shares: dict[tuple[str, bool], Share]
    words: tuple[str, ...]
    frames: int
    seconds: float
    made: bool


def _summarise(
    lattices: LatticeCache, kinds: set[tuple[str, bool]], scale: float, utterance: Utterance
) -> _Summary:
    lattice, seconds, made = lattices.lattice(utterance)
    posteriors = lattice.posteriors(scale)
    shares = {kind: Share.of(lattice, posteriors, *kind) for kind in kinds}
    frames = round(float((posteriors * lattice.duration).sum()))
    return _Summary(shares, lattice.best_path().words, frames, seconds, made)


def survey(
    corpus: Corpus,
    lattices: LatticeCache,
    kinds: set[tuple[str, bool]],
    posterior_scale: float,
    jobs: Workers,
    progress: Progress,
) -> Survey:
    """Hold back utterances at even steps: of each three, two for measuring and one for choosing."""
    graph = lattices.decoder.graph
    held = [HeldBack(graph, jobs, progress, frames) for frames in _HELD_BACK_FRAMES]
    seen = Survey({kind: Evidence(graph, *kind) for kind in kinds}, held[0], held[1])
    utterances = list(pieces(corpus)) if isinstance(corpus, list) else pieces(corpus)
    stride = max(5, (length(utterances) or 0) // _HELD_BACK_UTTERANCES)

    work, usable = partial(_summarise, lattices, kinds, posterior_scale), 0
    for utterance, found in map_corpus(work, utterances, jobs, progress, "Making lattices"):
        seen.made += found.made
        seen.lattice_seconds += found.seconds
        if not found.frames:
            continue
        turn, place = divmod(usable, stride)
        usable += 1
        if place == 1 and not (part := held[turn % 3 == 1]).full:
            part.add(utterance, found.words, found.frames)
            continue
        for kind, share in found.shares.items():
            seen.evidence[kind].add_share(share)
        seen.utterances += 1
        seen.frames += found.frames
    if usable < 2:
        raise Error(f"fitting needs two utterances or more, as it holds one back; it got {usable}")
    return seen


def pieces(corpus: Corpus) -> Iterator[Utterance]:
    """Long recordings in pieces of a few sentences."""
    for utterance in corpus:
        audio = utterance.content
        try:
            parts = audio.pieces(_LONGEST_PIECE) if isinstance(audio, Audio) else []
        except (Error, OSError):  # Decoding it will fail too, and say why.
            parts = []
        if len(parts) < 2:
            yield utterance
            continue
        for number, part in enumerate(parts, 1):
            yield replace(utterance, key=f"{utterance.key} piece {number}", content=part)
