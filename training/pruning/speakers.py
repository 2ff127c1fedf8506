"""Choose whose speech `fit` holds back. What holds for them should hold for the next speaker."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Utterance

_FEWEST_SPEAKERS = 3


class Turn(NamedTuple):
    utterance: Utterance
    speaker: int
    is_held: bool

    @property
    def place(self) -> str:
        return self.utterance.place


class Wanted(NamedTuple):
    """Speakers are held back until there are enough of both kinds, or `share` of the speech."""

    speakers: int
    utterances: int
    share: float


def in_turns(utterances: Sequence[Utterance], wanted: Wanted) -> list[Turn]:
    """First those that are held back. Speakers take turns, so any beginning is a fair sample."""
    groups = _by_speaker(utterances)
    random = np.random.default_rng(0)
    held: list[list[Turn]] = []
    others: list[list[Turn]] = []
    count = 0
    for speaker in random.permutation(len(groups)).tolist():
        said = [groups[speaker][place] for place in random.permutation(len(groups[speaker]))]
        lacks = len(held) < wanted.speakers or count < wanted.utterances
        is_held = lacks and count + len(said) <= wanted.share * len(utterances)
        count += is_held * len(said)
        (held if is_held else others).append([Turn(each, speaker, is_held) for each in said])
    if not held and len(others) > 1:
        others.remove(smallest := min(others, key=len))
        held.append([turn._replace(is_held=True) for turn in smallest])
    return [turn for part in (held, others) for turn in chain(*zip_longest(*part)) if turn]


def as_they_come(utterances: Iterable[Utterance], wanted: Wanted) -> Iterator[Turn]:
    """For a table that can be read only once. Its first speaker is split: there may be no other."""
    speakers: dict[str, int] = {}
    run, length, last = -1, 0, None
    for number, utterance in enumerate(utterances):
        speaker = speakers.setdefault(_prefix(utterance), len(speakers))
        if speaker != last or length > number // 3:
            run, length, last = run + 1, 0, speaker
        length += 1
        yield Turn(utterance, speaker, run % round(1 / wanted.share) == 0)


def _by_speaker(utterances: Sequence[Utterance]) -> list[list[Utterance]]:
    """By the first of these that tells enough of them apart."""
    for name_of in (_speaker, _prefix, _recording, id):
        groups: dict[Hashable, list[Utterance]] = {}
        for utterance in utterances:
            groups.setdefault(name_of(utterance), []).append(utterance)
        if len(groups) >= _FEWEST_SPEAKERS:
            break
    return list(groups.values())


def _speaker(utterance: Utterance) -> Hashable:
    return isinstance(utterance.content, Audio) and id(utterance.content.speaker)


def _prefix(utterance: Utterance) -> str:
    """Kaldi's keys begin with their speaker."""
    key = utterance.key.split()[0]
    return re.split("-" if "-" in key[1:] else "_", key.lstrip("-_"))[0]


def _recording(utterance: Utterance) -> Hashable:
    return utterance.content.source if isinstance(utterance.content, Audio) else utterance.key
