"""A lattice: the paths that a search found worth keeping."""

import logging
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.decoder.lattice import algebra, confusion, paths, posteriors, storage, word_arcs
from leanbeam.decoder.lattice.base import BaseLattice
from leanbeam.decoder.lattice.paths import Hypothesis
from leanbeam.decoder.lattice.segments import Segment, Segments
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import OptionError, SearchError, core_errors
from leanbeam.formats.io.files import PathLike, file_stamp
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.tables import read_object, write_table
from leanbeam.formats.openfst import to_pywrapfst
from leanbeam.formats.transcripts import Word

_log = logging.getLogger(__name__)
MAX_BYTES = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Lattice(BaseLattice):
    """Acoustic costs are stored unscaled, and `acoustic_scale` weighs them wherever paths compete.

    A method gives a new lattice, and leaves this one as it is.
    """

    def __repr__(self) -> str:
        return f"<Lattice of {len(self.final_cost):,} nodes and {len(self.source):,} arcs>"

    @classmethod
    def read(
        cls,
        rspecifier: str,
        *,
        words: Sequence[str] | PathLike | None = None,
        acoustic_scale: float = 1.0,
    ) -> Iterator[tuple[str, "Lattice"]]:
        """Each key and lattice of a Kaldi table. `words` is a list, or the path of words.txt."""
        return storage.read_lattices(cls, rspecifier, words, acoustic_scale)

    @staticmethod
    def write(wspecifier: str, lattices: Iterable[tuple[str, "Lattice"]]) -> None:
        """Store pairs of a key and a lattice as Kaldi's compact lattices."""
        with write_table(wspecifier, COMPACT_LATTICE) as write:
            for key, lattice in lattices:
                write(key, lattice)

    @classmethod
    def read_slf(cls, path: PathLike) -> "Lattice":
        """From HTK's format, with its own words and scales."""
        return storage.read_slf(cls, Path(path))

    def write_slf(self, path: PathLike, utterance: str | None = None) -> None:
        """In HTK's format, with a link for each word."""
        storage.write_slf(self._spelt(), Path(path), utterance)

    def to_fst(self) -> Any:
        """A pywrapfst acceptor of word numbers, with scaled costs and the words as its symbols."""
        return storage.to_fst(self)

    def to_svg(self, most_arcs: int = 150) -> str:
        """A picture of the likeliest words against time. A notebook shows it by itself."""
        from leanbeam.decoder.lattice.drawing import draw

        return draw(self._spelt(), most_arcs)

    def _repr_svg_(self) -> str | None:
        return self.to_svg() if len(self.source) else None

    def best_path(self) -> Hypothesis:
        return self.nbest(1)[0]

    def nbest(self, count: int) -> list[Hypothesis]:
        """The best path of each of the `count` best word sequences, best first."""
        return paths.nbest(self, count)

    def segments(self, count: int) -> list[Segment]:
        """An N-best list for each stretch between two times that nearly no word runs across."""
        if count < 1:
            raise OptionError(f"count must be at least 1, got {count}")
        return list(Segments(self._spelt()).lists(count))

    def timed_words(self, path: Hypothesis) -> tuple[Word, ...]:
        with core_errors(SearchError):
            return word_arcs.timed_words(self, path.arcs)

    def mbr(self, scale: float = 1.0) -> tuple[Word, ...]:
        """The words with the fewest expected errors, each with its posterior as its confidence."""
        return confusion.mbr_words(self._spelt(), _checked(scale))

    def confusion_network(self, scale: float = 1.0) -> list[list[Word]]:
        """Slots of rival words, the likeliest first. The text "" stands for no word."""
        words = self._spelt()
        return [
            [confusion.as_word(words, entry) for entry in slot]
            for slot in confusion.fill_slots(words, _checked(scale), improve=True).entries
            if any(entry.word for entry in slot)
        ]

    def oracle(
        self, reference: str | Sequence[str | int], ignore: Iterable[int] = ()
    ) -> Hypothesis:
        """The path closest to `reference`, which is text or a list of words or of their numbers.

        Words with the numbers in `ignore` count on neither side.
        """
        return paths.oracle(self, reference, ignore)

    def posteriors(self, scale: float = 1.0) -> FloatArray:
        """For each arc, the probability that the path runs through it, by forward-backward.

        `scale` multiplies every cost; below 1 it spreads the probability over more paths.
        """
        return posteriors.of_arcs(self, _checked(scale))

    def frame_posteriors(self) -> list[list[tuple[int, float]]]:
        """For each frame, the labels of the alignment with their probabilities."""
        return posteriors.of_frames(self)

    def total_cost(self) -> float:
        """Of all paths together: the negative logarithm of their summed probability."""
        with core_errors(SearchError):
            return float(algebra.paths_of(self, self.costs()).backward(sum=True)[0])

    def scale(
        self,
        *,
        acoustic: float = 1.0,
        graph: float = 1.0,
        acoustic_to_graph: float = 0.0,
        graph_to_acoustic: float = 0.0,
    ) -> "Lattice":
        """Multiply the stored costs, and add a multiple of each kind to the other."""
        mixing = np.array([[graph, acoustic_to_graph], [graph_to_acoustic, acoustic]], float)
        if not np.isfinite(mixing).all():
            raise OptionError(f"a scale must be a number, got {mixing[~np.isfinite(mixing)][0]}")
        lattice = algebra.with_one_end(self._untraced())
        old = np.array([lattice.graph_cost, lattice.acoustic_cost], np.float64)
        possible = np.isfinite(old).all(axis=0)
        new = np.where(possible, mixing @ np.where(possible, old, 0), np.inf).astype(np.float32)
        return replace(lattice, graph_cost=new[0], acoustic_cost=new[1])

    def add_penalty(self, penalty: float) -> "Lattice":
        """Add this graph cost to each word."""
        return replace(self, graph_cost=self.graph_cost + np.float32(penalty) * (self.word != 0))

    def add_lm(self, fst: PathLike, scale: float = 1.0) -> "Lattice":
        """Add `scale` times the cost that an FST of words gives each sentence, and determinise.

        A scale of −1 takes out the model that the graph was built with.
        """
        if scale == 0:
            return self
        if not len(self.final_cost):
            raise SearchError("the lattice is empty")
        stamp = file_stamp(Path(fst)) if os.path.isfile(fst) else ""  # noqa: PTH113
        composed = algebra.compose(
            self.scale(graph=1 / scale), _grammar(fst if isinstance(fst, str) else Path(fst), stamp)
        )
        return composed.determinize().scale(graph=scale)

    def prune(self, beam: float) -> "Lattice":
        """Keep the arcs of the paths within `beam` of the best."""
        if not beam >= 0:
            raise OptionError(f"beam must not be negative, got {beam}")
        with core_errors(SearchError):
            return algebra.prune(self._untraced(), self.costs(), beam)

    def determinize(self, beam: float = math.inf, *, max_bytes: int = MAX_BYTES) -> "Lattice":
        """Keep one path, the best, for each word sequence within `beam` of the best.

        Where that would take more memory than `max_bytes`, it narrows the beam and logs a warning.
        """
        lattice, reached = determinize_within(self, beam, max_bytes)
        if reached < beam:
            _log.warning("determinisation narrowed its beam to %.2f to save memory", reached)
        return lattice

    def align_words(self) -> "Lattice":
        """With one arc for each word or pause, which holds just its frames.

        A lattice whose labels do not mark its words, or that knows no graph, is only sorted.
        """
        with core_errors(SearchError):
            return word_arcs.word_lattice(self._untraced())

    def only(self, path: Hypothesis) -> "Lattice":
        """One of this lattice's paths as a lattice of its own."""
        return algebra.with_one_end(algebra.linear(self._untraced(), path.arcs, path.end))

    def _spelt(self) -> "Lattice":
        return word_arcs.spell_out(self.align_words())

    def _untraced(self) -> "Lattice":
        return replace(self, trace=None)


def _checked(scale: float) -> float:
    if not 0 < scale < np.inf:
        raise OptionError(f"scale must be positive, got {scale}")
    return scale


def determinize_within(lattice: Lattice, beam: float, max_bytes: int) -> tuple[Lattice, float]:
    """The determinised lattice, and the beam that memory allowed."""
    if not max_bytes >= 0:
        raise OptionError(f"max_bytes must not be negative, got {max_bytes}")
    max_bytes = int(min(max_bytes, sys.maxsize))
    lattice = algebra.with_one_end(lattice.prune(beam))
    with core_errors(SearchError):
        lattice, reached = algebra.determinize(lattice, lattice.costs(), beam, max_bytes)
        return algebra.prune(lattice, lattice.costs(), beam, sort=True), reached


@lru_cache(maxsize=2)
def _grammar(name: str | Path, stamp: str) -> Any:
    """Kept for the next lattice, until the file changes."""
    return to_pywrapfst(read_object(name, FST)).arcsort("ilabel")
