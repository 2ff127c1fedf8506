"""One pass over a corpus: its lattices become evidence, but for some speech that is held back."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.jobs.workers import Workers, map_corpus
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Corpus, Utterance
from leanbeam.formats.errors import Error
from leanbeam.training.pruning.evidence import Evidence, Share
from leanbeam.training.pruning.held_back import HeldBack
from leanbeam.training.pruning.lattice_cache import LatticeCache
from leanbeam.training.pruning.speakers import Turn, Wanted, as_they_come, in_turns

Kind = tuple[str, bool]
"""A risk, and whether the search looks ahead."""

_LONGEST_PIECE = 40.0
_CHOOSING_SECONDS = 240
_FIRST_CHECK_SECONDS = 300.0


class Holding(NamedTuple):
    """How much speech is held back to measure on."""

    wanted: Wanted
    seconds: float


TO_CHECK = Holding(Wanted(speakers=5, utterances=180, share=1 / 5), seconds=480)
TO_PROMISE = Holding(Wanted(speakers=12, utterances=600, share=1 / 2), seconds=1500)


@dataclass
class Survey:
    evidence: dict[Kind, Evidence]
    unheard: dict[Kind, Evidence]
    """Of the speech that is held back."""
    for_measuring: HeldBack
    for_choosing: HeldBack
    utterances: int = 0
    frames: int = 0
    made: int = 0
    lattice_seconds: float = 0.0
    stopped: bool = False
    """Before the end of the corpus, as more speech did not help."""

    @property
    def seconds(self) -> float:
        return self.frames * self.for_measuring.graph.settings.frame_shift

    def place_to_hold(self) -> HeldBack | None:
        """Of each three utterances, two are for measuring and one is for choosing."""
        first, second = self.for_measuring, self.for_choosing
        if len(first.utterances) > 2 * len(second.utterances):
            first, second = second, first
        return next((part for part in (first, second) if not part.full), None)


class _Summary(NamedTuple):
    """All that a worker sends back of an utterance."""

    shares: dict[Kind, Share]
    words: tuple[str, ...]
    frames: int
    seconds: float
    made: bool


def _summarise(lattices: LatticeCache, kinds: set[Kind], scale: float, turn: Turn) -> _Summary:
    lattice, seconds, made = lattices.lattice(turn.utterance)
    posteriors = lattice.posteriors(scale)
    shares = {kind: Share.of(lattice, posteriors, *kind) for kind in kinds}
    frames = round(float((posteriors * lattice.duration).sum()))
    return _Summary(shares, lattice.best_path().words, frames, seconds, made)


def survey(
    corpus: Corpus,
    lattices: LatticeCache,
    kinds: set[Kind],
    posterior_scale: float,
    holding: Holding,
    is_enough: Callable[[Survey], bool],
    jobs: Workers,
    progress: Progress,
) -> Survey:
    """`is_enough` is asked each time that the speech to fit on has doubled."""
    graph = lattices.decoder.graph
    heard, unheard = ({kind: Evidence(graph, *kind) for kind in kinds} for _ in range(2))
    held = [HeldBack(graph, jobs, progress, most) for most in (holding.seconds, _CHOOSING_SECONDS)]
    seen, next_check = Survey(heard, unheard, held[0], held[1]), _FIRST_CHECK_SECONDS
    if isinstance(corpus, list):
        turns: Iterable[Turn] = in_turns(list(pieces(corpus)), holding.wanted)
    else:
        turns = as_they_come(pieces(corpus), holding.wanted)
    needed = (turn for turn in turns if not turn.is_held or seen.place_to_hold())
    work = partial(_summarise, lattices, kinds, posterior_scale)
    with closing(map_corpus(work, needed, jobs, progress, "Making lattices")) as summaries:
        for turn, found in summaries:
            _add(seen, turn, found)
            if seen.seconds >= next_check and (isinstance(turns, list) or not seen.place_to_hold()):
                next_check = 2 * seen.seconds
                if is_enough(seen):
                    return replace(seen, stopped=True)
    if not seen.utterances:
        usable = len(seen.for_measuring.utterances) + len(seen.for_choosing.utterances)
        raise Error(f"fitting needs two utterances or more, as it holds one back; it got {usable}")
    return seen


def _add(seen: Survey, turn: Turn, found: _Summary) -> None:
    seen.made += found.made
    seen.lattice_seconds += found.seconds
    if not found.frames:
        return
    if turn.is_held or not seen.for_measuring.frames:
        if not (part := seen.place_to_hold()):
            return
        part.add(turn.utterance, found.words, found.frames, turn.speaker)
        evidence = seen.unheard
    else:
        seen.utterances += 1
        seen.frames += found.frames
        evidence = seen.evidence
    for kind, share in found.shares.items():
        evidence[kind].add_share(share)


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
