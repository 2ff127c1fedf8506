"""Work through a corpus: in order, on several threads, and past utterances that fail."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Protocol, TypeVar

from leanbeam.decoder.acoustics.sources import score_blocks, scorer_for
from leanbeam.decoder.decoder import Decoder, seconds_scoring
from leanbeam.decoder.progress import Progress
from leanbeam.decoder.result import Result
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Utterance
from leanbeam.formats.errors import Error, OptionError, located


class _Placed(Protocol):
    @property
    def place(self) -> str: ...


_BLOCKS_AHEAD = 8
T = TypeVar("T")
U = TypeVar("U", bound=_Placed)


class _Worker(threading.local):
    abandoned = threading.Event()


_worker = _Worker()


class _Abandoned(Exception):
    """Nobody waits for this thread's utterance any more."""


@dataclass(frozen=True)
class Decoded:
    """One utterance through several decoders. Seconds are CPU time."""

    results: list[Result]
    search_seconds: list[float]
    score_seconds: float


def decode_with_all(
    decoders: Sequence[Decoder], utterance: Utterance, *, overlap: bool = False
) -> Decoded:
    """Score the utterance once, and search it with each decoder.

    The decoders take turns about every ten seconds of speech, so all meet the same machine load.
    With `overlap`, a second thread reads and scores while this one searches.
    """
    graph = decoders[0].graph
    if isinstance(utterance.content, Audio):
        scorer_for(graph)  # Loading the model is not scoring.
    seconds = [0.0] * len(decoders)

    def each(step: Callable[[Decoder], T]) -> list[T]:
        outputs = []
        for number, decoder in enumerate(decoders):
            before = time.thread_time()
            outputs.append(step(decoder))
            seconds[number] += time.thread_time() - before
        return outputs

    def advance(decoder: Decoder) -> None:
        for block in turn:
            if _worker.abandoned.is_set():
                raise _Abandoned
            decoder.advance(block)

    start = time.thread_time()
    each(Decoder.begin)
    asked_before = seconds_scoring(decoders[0])
    blocks_in_turn = 8 if len(decoders) > 1 else 1
    turn = []
    blocks = score_blocks(utterance.content, graph, lazily=len(decoders) == 1 and not overlap)
    elsewhere: list[float] = []
    for block in _read_ahead(blocks, elsewhere) if overlap else blocks:
        turn.append(block)
        if len(turn) == blocks_in_turn:
            each(advance)
            turn.clear()
    each(advance)
    results = each(Decoder.finish)
    seconds[0] -= seconds_scoring(decoders[0]) - asked_before
    return Decoded(results, seconds, time.thread_time() - start - sum(seconds) + sum(elsewhere))


def _read_ahead(items: Iterator[T], seconds: list[float]) -> Iterator[T]:
    """Make the next few items in another thread, and add its CPU time to `seconds`."""

    def fetch() -> list[T]:
        start = time.thread_time()
        fetched = list(islice(items, 1))
        seconds.append(time.thread_time() - start)
        return fetched

    with ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(fetch) for _ in range(_BLOCKS_AHEAD))
        while fetched := coming.popleft().result():
            coming.append(pool.submit(fetch))
            yield from fetched


def map_corpus(
    work: Callable[[U], T], corpus: Iterable[U], jobs: int, progress: Progress, task: str
) -> Iterator[tuple[U, T]]:
    """Each utterance with what `work` made of it. One that fails is reported and left out."""
    if jobs < 1:
        raise OptionError(f"jobs must be at least 1, got {jobs}")

    def attempt(utterance: U) -> tuple[U, T | Error]:
        try:
            with located(utterance.place):
                return utterance, work(utterance)
        except Error as error:
            return utterance, error

    attempts = map(attempt, corpus) if jobs == 1 else _in_threads(attempt, corpus, jobs)
    for utterance, outcome in progress.track(task, attempts, like=corpus):
        if isinstance(outcome, Error):
            progress.fail(outcome)
        else:
            yield utterance, outcome


def _in_threads(work: Callable[[U], T], corpus: Iterable[U], jobs: int) -> Iterator[T]:
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(jobs, initializer=lambda: setattr(_worker, "abandoned", abandoned))
    pending: deque[Future[T]] = deque()
    unreadable = None
    try:
        try:
            for utterance in corpus:
                pending.append(pool.submit(work, utterance))
                if len(pending) > 4 * jobs:
                    yield pending.popleft().result()
        except Error as error:  # What was read before a table broke off is still decoded.
            unreadable = error
        while pending:
            yield pending.popleft().result()
        if unreadable:
            raise unreadable
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
