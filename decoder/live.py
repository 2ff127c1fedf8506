"""Decode speech that does not end, and give its words as they settle."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leanbeam.decoder.acoustics.sources import Block
from leanbeam.decoder.acoustics.sphinx_features import LIVE_BLOCK
from leanbeam.decoder.decoder import Decoder
from leanbeam.formats.transcripts import Word

_REPEATED_BLOCKS = 2
_LONGEST_SILENCE, _LONGEST_SENTENCE = 10.0, 300.0


class Settled(NamedTuple):
    words: list[Word]
    """With times from the start of the stream."""
    ends_sentence: bool


def settling_words(decoder: Decoder, blocks: Iterable[Block]) -> Iterator[Settled]:
    """A pause ends the search, as rival histories would outlast any silence.

    Speech may have begun again in the frames that the look-ahead holds back, so the next search
    hears the last blocks too.
    """
    shift, recent = decoder.graph.settings.frame_shift, deque[Block](maxlen=_REPEATED_BLOCKS)
    start = frames = given = 0

    def moved(words: Iterable[Word]) -> list[Word]:
        def later(seconds: float) -> float:
            return round(seconds + start * shift, 3)

        return [replace(word, start=later(word.start), end=later(word.end)) for word in words]

    decoder.begin()
    for block in _short(blocks):
        decoder.advance(block)
        recent.append(block)
        frames += len(block)
        so_far = decoder.partial()
        paused = so_far.ended or so_far.silence > _LONGEST_SILENCE
        if not paused and frames * shift < _LONGEST_SENTENCE:
            if so_far.stable > given:
                yield Settled(moved(so_far.words[given : so_far.stable]), False)
                given = so_far.stable
            continue
        repeated = list(recent) if paused else []
        cut = frames - sum(map(len, repeated))
        words = [word for word in decoder.finish().words if word.start < cut * shift]
        if words:
            yield Settled(moved(words[given:]), True)
        start, frames, given = start + cut, frames - cut, 0
        decoder.begin()
        for again in repeated:
            decoder.advance(again)
    if last := decoder.finish().words:
        yield Settled(moved(last[given:]), True)


def _short(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, np.ndarray):
            yield from (block[i : i + LIVE_BLOCK] for i in range(0, len(block), LIVE_BLOCK))
        else:
            yield block
