"""End one search at a pause and begin the next, so that a long recording needs no long lattice."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from leanbeam.decoder.acoustics.family import Block
from leanbeam.decoder.acoustics.sphinx.features import LIVE_BLOCK
from leanbeam.decoder.decoder import Decoder, cut_here
from leanbeam.decoder.result import Result
from leanbeam.formats.transcripts import Word

_SHORTEST, _PAUSE = 120.0, 0.25
LONGEST = 300.0
"""Seconds after which a stretch ends even with no pause."""


def short_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """So that a pause between two of them is seen."""
    for block in blocks:
        if isinstance(block, np.ndarray):
            yield from (block[i : i + LIVE_BLOCK] for i in range(0, len(block), LIVE_BLOCK))
        else:
            yield block


def moved(words: Iterable[Word], seconds: float) -> list[Word]:
    return [
        replace(word, start=round(word.start + seconds, 3), end=round(word.end + seconds, 3))
        for word in words
    ]


class Stretches:
    """Of one utterance. `revise` makes each one's result from its lattice, which then goes."""

    def __init__(self, revise: Callable[[Result], Result]) -> None:
        self.revise_seconds = 0.0
        self._revise = revise
        self._done: list[Result] = []
        self._frames = 0

    def advance(self, decoder: Decoder, scores: Block) -> None:
        shift = decoder.graph.settings.frame_shift
        # Other models' blocks are short enough, and the same however they are scored.
        looks_closely = decoder.graph.ctc and self._frames * shift > _SHORTEST
        for block in short_blocks([scores]) if looks_closely else [scores]:
            decoder.advance(block)
            self._frames += len(block)
            seconds = self._frames * shift
            if seconds > LONGEST or (seconds > _SHORTEST and decoder.partial().silence >= _PAUSE):
                self._done.append(replace(self._revised(cut_here(decoder)), lattice=None))
                self._frames = 0

    def joined(self, last: Result, frame_shift: float) -> Result:
        """With what the last search found."""
        if not self._done:
            return self._revised(last)
        parts = [*self._done, *([self._revised(last)] if last.frames else [])]
        words, frames = list[Word](), 0
        for part in parts:
            words += moved(part.words, frames * frame_shift)
            frames += part.frames
        mean_active = sum(part.mean_active * part.frames for part in parts) / frames
        cost = sum(part.cost for part in parts)
        return Result(tuple(words), cost, parts[-1].partial, frames, mean_active)

    def _revised(self, result: Result) -> Result:
        start = time.thread_time()
        result = self._revise(result)
        self.revise_seconds += time.thread_time() - start
        return result
