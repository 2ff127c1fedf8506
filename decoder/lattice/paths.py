"""Single paths through a lattice: the best ones, and the one closest to a reference."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from leanbeam.decoder.lattice import algebra, word_arcs
from leanbeam.decoder.lattice.base import BaseLattice
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import OptionError, SearchError, core_errors


@dataclass(frozen=True)
class Hypothesis:
    """One path through a lattice."""

    words: tuple[str, ...]
    cost: float
    graph_cost: float
    acoustic_cost: float
    """Unscaled."""
    word_ids: list[int] = field(repr=False)
    alignment: IntArray = field(repr=False, compare=False)
    """A label for each frame: in a Kaldi system, transition ids."""
    arcs: IntArray = field(repr=False, compare=False)
    end: int = field(repr=False, compare=False)

    @property
    def text(self) -> str:
        return " ".join(self.words)


def nbest(lattice: BaseLattice, count: int) -> list[Hypothesis]:
    if count < 1:
        raise OptionError(f"count must be at least 1, got {count}")
    wanted, distinct = count, dict[tuple[str, ...], Hypothesis]()
    with core_errors(SearchError):
        paths = algebra.paths_of(lattice, lattice.costs())
        while True:  # A CTC graph may spell out a word of its lexicon, and so repeat a text.
            found = paths.nbest(lattice.word, min(wanted, algebra.MOST_PATHS))
            for path in (hypothesis(lattice, arcs, end) for arcs, end in found):
                distinct.setdefault(path.words, path)
            if len(distinct) >= count or len(found) < wanted:
                return list(distinct.values())[:count]
            wanted *= 2


def oracle(
    lattice: BaseLattice, reference: str | Sequence[str | int], ignore: Iterable[int]
) -> Hypothesis:
    said = reference.split() if isinstance(reference, str) else reference
    present = {lattice.text_of(word): word for word in np.unique(lattice.word).tolist() if word}
    numbers = np.array([present.get(w, -1) if isinstance(w, str) else w for w in said], np.int32)
    ignored = list(ignore)
    words = np.where(np.isin(lattice.word, ignored), 0, lattice.word)
    with core_errors(SearchError):
        paths = algebra.paths_of(lattice, lattice.costs())
        return hypothesis(lattice, *paths.oracle(words, numbers[~np.isin(numbers, ignored)]))


def hypothesis(lattice: BaseLattice, arcs: IntArray, end: int) -> Hypothesis:
    graph_cost = float(lattice.graph_cost[arcs].sum(dtype=np.float64) + lattice.final_cost[end])
    acoustic_cost = float(lattice.acoustic_cost[arcs].sum(dtype=np.float64))
    cost = graph_cost + lattice.acoustic_scale * acoustic_cost
    ids = list(filter(None, lattice.word[arcs].tolist()))
    words, alignment = tuple(map(lattice.text_of, ids)), lattice.alignment[lattice.frames_of(arcs)]
    reader = lattice.reader
    if reader and reader.ctc and (reader.joins_words or reader.ctc.unknown in ids):
        words = tuple(word.text for word in word_arcs.timed_words(lattice, arcs))
    return Hypothesis(words, cost, graph_cost, acoustic_cost, ids, alignment, arcs, end)


def first_labels(lattice: BaseLattice) -> IntArray:
    """For each arc, the label of its first frame, or 0 if it takes no time."""
    first_frames = np.cumsum(lattice.duration) - lattice.duration
    return np.asarray(np.append(lattice.alignment, 0)[first_frames] * (lattice.duration > 0))
