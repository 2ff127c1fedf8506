"""Decode speech that does not end, and give its words as they settle."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import NamedTuple

from leanbeam.decoder.acoustics.family import Block
from leanbeam.decoder.decoder import Decoder, cut_here
from leanbeam.decoder.endpoints import at_endpoint
from leanbeam.decoder.stretches import LONGEST, moved, short_blocks
from leanbeam.formats.kaldi.model_folder import EndpointRule
from leanbeam.formats.transcripts import Word

_LONGEST_SILENCE = 10.0


class Listener(Decoder):
    """For one stream of speech among many. It shares a decoder's compiled graph, and has one search
    of its own, whichever thread calls it."""

    def __init__(self, shared: Decoder) -> None:
        vars(self).update(vars(shared), _thread=SimpleNamespace(stream=None))

    def at_endpoint(self, rules: Sequence[EndpointRule], silence_phones: Collection[int]) -> bool:
        return at_endpoint(self._stream(), rules, silence_phones)


class Settled(NamedTuple):
    words: list[Word]
    """With times from the start of the stream."""
    ends_sentence: bool
    unsettled: Sequence[Word] = ()
    """The best guess at what follows them."""


def settling_words(
    decoder: Decoder, blocks: Iterable[Block], *, guessing: bool = False
) -> Iterator[Settled]:
    """A pause ends the search, as rival histories would outlast any silence.

    With `guessing`, each block gives a result, whether or not a word has settled.
    """
    shift = decoder.graph.settings.frame_shift
    start = heard = given = 0
    decoder.begin()
    for block in short_blocks(blocks):
        decoder.advance(block)
        heard += len(block)
        so_far = decoder.partial()
        if so_far.ended or so_far.silence > _LONGEST_SILENCE or (heard - start) * shift > LONGEST:
            sentence = cut_here(decoder)
            if sentence.words:
                yield Settled(moved(sentence.words[given:], start * shift), True)
            start, given = start + sentence.frames, 0
        elif so_far.stable > given or guessing:
            stable = max(so_far.stable, given)
            settled = moved(so_far.words[given:stable], start * shift)
            yield Settled(settled, False, so_far.words[stable:] if guessing else ())
            given = stable
    if last := decoder.finish().words:
        yield Settled(moved(last[given:], start * shift), True)
