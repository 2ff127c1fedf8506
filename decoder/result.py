"""What a search gives back, at its end or along the way."""

from dataclasses import dataclass, field

from leanbeam.decoder import _core
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.words import WordReader
from leanbeam.formats.transcripts import Word
from leanbeam.graphs.hmms import Position


@dataclass(frozen=True)
class Result:
    words: tuple[Word, ...]
    cost: float
    """Of the best path: graph, language model, word penalties and scaled acoustics, in nats."""
    partial: bool
    """No hypothesis was in a final state at the end, so this is the best unfinished one."""
    frames: int
    mean_active: float
    """Hypotheses evaluated in a frame."""
    lattice: Lattice | None = field(default=None, repr=False, compare=False)
    rejected: bool = False
    """The speech was no sentence of the grammar, so there are no words and no lattice."""
    fit: float | None = None
    """How well the grammar's best sentence fits: 0 as silence does, 1 as free speech does."""
    rules: dict[str, list[str]] = field(default_factory=dict, hash=False)
    """The words that each of the grammar's rules matched, each time that it was used."""

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


@dataclass(frozen=True)
class Partial:
    """The best words so far, in an utterance that is still going on."""

    words: tuple[Word, ...]
    stable: int
    """How many of the words, with their times, can no longer change."""
    silence: float
    """Seconds since the last word ended, or since the start."""
    ended: bool
    """Something was said, and the pause after it is long enough to call `finish`."""

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @property
    def stable_text(self) -> str:
        return " ".join(word.text for word in self.words[: self.stable])


def result_of(
    outcome: _core.Outcome, reader: WordReader, texts: list[str], lattice: Lattice | None = None
) -> Result:
    words = reader.read(outcome.path, texts, complete=outcome.complete)
    mean_active = outcome.evaluated / max(outcome.frames, 1)
    return Result(words, outcome.cost, not outcome.complete, outcome.frames, mean_active, lattice)


def partial_result(
    outcome: _core.Outcome, reader: WordReader, texts: list[str], pause: float
) -> Partial:
    words = reader.read(outcome.path, texts, complete=False)
    shared = reader.read(outcome.path, texts, complete=False, arcs=outcome.settled)
    if reader.ctc:
        closed = reader.is_closed(outcome.path, outcome.settled, outcome.settled_state)
    else:  # The settled arcs must go on past the last of their words.
        ends = outcome.path.end_frames()
        closed = bool(shared) and shared[-1].end < reader.seconds(ends[outcome.settled - 1])
    silence = round(reader.seconds(outcome.frames) - (words[-1].end if words else 0), 6)
    if not reader.ctc and (positions := reader.positions[outcome.path.labels()]).any():
        marked = positions[positions != Position.INSIDE]  # A pause may be several arcs.
        silence *= bool(marked[-1] == Position.FILLER)  # Or a word has begun.
    stable = max(len(shared) - (not closed), 0)
    return Partial(words, stable, silence, ended=bool(words) and silence >= pause)
