"""What several of the tools share."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeVar

from leanbeam.decoder.lattice import algebra
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.lattice.paths import Hypothesis
from leanbeam.formats.errors import MismatchError, OptionError, SearchError
from leanbeam.formats.io.streams import open_output
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.tables import is_specifier, write_table
from leanbeam.formats.kaldi.values import int32
from leanbeam.formats.lattices import LatticeBuilder
from leanbeam.formats.symbols import read_symbols
from leanbeam.scripts.kaldi.runner import log, single

T = TypeVar("T")

AcousticScale = Annotated[float, "Multiplies the acoustic costs"]
InverseAcousticScale = Annotated[float, "Another way to give the acoustic scale"]
LmScale = Annotated[float, "Multiplies the graph costs"]
FrameShift = Annotated[float, "Seconds in a frame"]
WriteCompact = Annotated[bool, "If false, write an arc for each frame"]
WordTable = Annotated[str, "words.txt, to show words on standard error"]


@dataclass
class Tally:
    done: int = 0
    failed: int = 0

    def each(
        self,
        rspecifier: str,
        work: Callable[[str, Lattice], T],
        acoustic_scale: float = 1.0,
        if_empty: T | None = None,
    ) -> Iterator[tuple[str, T]]:
        """What `work` makes of each lattice. One that has no path or a cycle gets a warning."""
        for key, lattice in Lattice.read(rspecifier, acoustic_scale=acoustic_scale):
            try:
                result = work(key, lattice)
            except SearchError as error:
                if if_empty is None or not _has_no_path(lattice):
                    log.warning("No output for utterance %s: %s", key, error)
                    self.failed += 1
                    continue
                log.warning("Empty output for utterance %s: %s", key, error)
                result = if_empty
            self.done += 1
            yield key, result


def _has_no_path(lattice: Lattice) -> bool:
    try:
        reached = algebra.paths_of(lattice, lattice.costs()).forward(sum=False)
    except ValueError:
        return not len(lattice.final_cost)
    return bool((reached + lattice.final_cost).min() == math.inf)


def map_lattices(
    rspecifier: str,
    wspecifier: str,
    work: Callable[[str, Lattice], Lattice],
    *,
    acoustic_scale: float = 1.0,
    compact: bool = True,
    keep_empty: bool = False,
) -> Tally:
    tally, empty = Tally(), Lattice(**vars(LatticeBuilder().build(0, 0))) if keep_empty else None
    with write_table(wspecifier, COMPACT_LATTICE if compact else FRAME_LATTICE) as write:
        for key, lattice in tally.each(rspecifier, work, acoustic_scale, empty):
            write(key, lattice)
    return tally


def only_path(key: str, lattice: Lattice) -> Hypothesis:
    path = lattice.best_path()
    if len(path.arcs) < len(lattice.source):
        raise SearchError("it has more than one path. Pass it through lattice-to-nbest first.")
    return path


def decimal(number: float, places: int) -> str:
    return f"{number:.{min(max(places, 0), 99)}f}"


@contextmanager
def ctm_writer(
    name: str, frame_shift: float, places: int = 2
) -> Iterator[Callable[[str, float, float, str], object]]:
    """Gives `write(key, first frame, end frame, the rest of the line)`."""
    if is_specifier(name):
        raise OptionError(f"The CTM is a plain file such as 1.ctm or -, not the table {name}")

    def line(key: str, start: float, end: float, rest: str) -> bytes:
        frames = single(start), single(single(end) - single(start))
        times = (decimal(single(frame_shift * count), places) for count in frames)
        return f"{key} 1 {' '.join(times)} {rest}\n".encode(errors="surrogateescape")

    with open_output(name) as stream:
        yield lambda *fields: stream.write(line(*fields))


def one_acoustic_scale(scale: float, inverse: float) -> float:
    if inverse == 0 or 1 not in (scale, inverse):
        raise OptionError("Give --acoustic-scale or a non-zero --inv-acoustic-scale, not both")
    return single(scale / inverse)


def memory_limit(max_mem: int) -> int:
    """In Kaldi, a number that is not positive means none."""
    return max_mem if max_mem > 0 else sys.maxsize


def integers(text: str, option: str) -> list[int]:
    try:
        return [int32(number) for number in text.split(":")] if text else []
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
