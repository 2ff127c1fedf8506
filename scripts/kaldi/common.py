"""What several of the tools share."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeVar

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.errors import MismatchError, OptionError, SearchError
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.formats.symbols import read_symbols
from leanbeam.scripts.kaldi.runner import log

T = TypeVar("T")

AcousticScale = Annotated[float, "Multiplies the acoustic costs"]
InverseAcousticScale = Annotated[float, "Another way to give the acoustic scale"]
LmScale = Annotated[float, "Multiplies the graph costs"]
WriteCompact = Annotated[bool, "If false, write an arc for each frame"]
WordTable = Annotated[str, "words.txt, to show words on standard error"]


@dataclass
class Tally:
    done: int = 0
    failed: int = 0

    def each(
        self, rspecifier: str, work: Callable[[str, Lattice], T], acoustic_scale: float = 1.0
    ) -> Iterator[tuple[str, T]]:
        """What `work` makes of each lattice. One that is empty or has a cycle gets a warning."""
        for key, lattice in Lattice.read(rspecifier, acoustic_scale=acoustic_scale):
            try:
                result = work(key, lattice)
            except SearchError as error:
                log.warning("No output for utterance %s: %s", key, error)
                self.failed += 1
                continue
            self.done += 1
            yield key, result


def map_lattices(
    rspecifier: str,
    wspecifier: str,
    work: Callable[[str, Lattice], Lattice],
    *,
    acoustic_scale: float = 1.0,
    compact: bool = True,
) -> Tally:
    tally = Tally()
    with write_table(wspecifier, COMPACT_LATTICE if compact else FRAME_LATTICE) as write:
        for key, lattice in tally.each(rspecifier, work, acoustic_scale):
            write(key, lattice)
    return tally


def one_acoustic_scale(scale: float, inverse: float) -> float:
    if inverse == 0 or 1 not in (scale, inverse):
        raise OptionError("Give --acoustic-scale or a non-zero --inv-acoustic-scale, not both")
    return scale / inverse


def integers(text: str, option: str) -> list[int]:
    try:
        return [int(number) for number in text.split(":")] if text else []
    except ValueError:
        raise OptionError(f"--{option} takes integers between colons, got {text}") from None


def word_printer(path: str) -> Callable[[str, Sequence[int]], None]:
    """Shows a line of words on standard error, if there is a table of them."""
    symbols = read_symbols(Path(path)) if path else None

    def show(label: str, words: Sequence[int]) -> None:
        if symbols is None:
            return
        if missing := [word for word in words if word >= len(symbols) or not symbols[word]]:
            raise MismatchError(f"Word-id {missing[0]} not in symbol table {path}")
        print(label, *(symbols[word] for word in words), "", file=sys.stderr)

    return show


def ratio(total: float, count: float) -> float:
    return total / count if count else math.nan
