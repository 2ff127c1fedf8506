"""Score an utterance once, search it with several decoders, and time each."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from leanbeam.decoder.acoustics.family import Block
from leanbeam.decoder.acoustics.sources import score_blocks, scorer_for
from leanbeam.decoder.decoder import Decoder, seconds_scoring
from leanbeam.decoder.jobs.workers import stop_if_abandoned
from leanbeam.decoder.result import Result
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Utterance

_BLOCKS_AHEAD = 8
T = TypeVar("T")


@dataclass(frozen=True)
class Decoded:
    """One utterance through several decoders. Seconds are CPU time."""

    results: list[Result]
    search_seconds: list[float]
    score_seconds: float


def decode_with_all(
    decoders: Sequence[Decoder],
    utterance: Utterance,
    *,
    overlap: bool = False,
    feed: Callable[[Decoder, Block], None] = Decoder.advance,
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
            stop_if_abandoned()
            feed(decoder, block)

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
