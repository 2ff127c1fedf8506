"""One pass over a corpus: its lattices become evidence, but for some speech that is held back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from leanbeam.decoder.batch import map_corpus
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.progress import Progress, length
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Corpus, Utterance
from leanbeam.formats.errors import Error
from leanbeam.training.evidence import Evidence
from leanbeam.training.held_back import HeldBack
from leanbeam.training.lattice_cache import LatticeCache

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


def survey(
    corpus: Corpus,
    lattices: LatticeCache,
    kinds: set[tuple[str, bool]],
    posterior_scale: float,
    jobs: int,
    progress: Progress,
) -> Survey:
    """Hold back utterances at even steps: of each three, two for measuring and one for choosing."""
    graph = lattices.decoder.graph
    held = [HeldBack(graph, jobs, progress, frames) for frames in _HELD_BACK_FRAMES]
    seen = Survey({kind: Evidence(graph, *kind) for kind in kinds}, held[0], held[1])
    utterances = list(pieces(corpus)) if isinstance(corpus, list) else pieces(corpus)
    stride = max(5, (length(utterances) or 0) // _HELD_BACK_UTTERANCES)

    def work(utterance: Utterance) -> tuple[Lattice, float, bool, FloatArray]:
        lattice, seconds, made = lattices.lattice(utterance)
        return lattice, seconds, made, lattice.posteriors(posterior_scale)

    usable = 0
    for utterance, found in map_corpus(work, utterances, jobs, progress, "Making lattices"):
        lattice, seconds, made, posteriors = found
        seen.made += made
        seen.lattice_seconds += seconds
        if not (frames := round(float((posteriors * lattice.duration).sum()))):
            continue
        turn, place = divmod(usable, stride)
        usable += 1
        if place == 1 and not (part := held[turn % 3 == 1]).full:
            part.add(utterance, lattice.best_path().words, frames)
            continue
        for evidence in seen.evidence.values():
            evidence.add(lattice, posteriors)
        seen.utterances += 1
        seen.frames += frames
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
