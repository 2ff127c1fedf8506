"""A lattice: the paths that a search found worth keeping."""

import logging
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.decoder.lattice import algebra, confusion, word_arcs
from leanbeam.decoder.lattice.segments import Segment, Segments
from leanbeam.decoder.lattice.trace import SearchTrace
from leanbeam.decoder.words import WordReader
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import OptionError, SearchError, core_errors
from leanbeam.formats.io.files import PathLike, file_stamp, write_text
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.tables import read_object, read_table, write_table
from leanbeam.formats.lattices import LatticeArrays
from leanbeam.formats.openfst import ARC, Automaton, to_pywrapfst
from leanbeam.formats.symbols import read_symbols
from leanbeam.formats.transcripts import Word

_log = logging.getLogger(__name__)
MAX_BYTES = 50_000_000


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


@dataclass(frozen=True, eq=False, repr=False)
class Lattice(LatticeArrays):
    """Acoustic costs are stored unscaled, and `acoustic_scale` weighs them wherever paths compete.

    A method gives a new lattice, and leaves this one as it is.
    """

    words: Sequence[str] | None = None
    """The text of each word number. Without it, a word's text is its number."""
    acoustic_scale: float = 1.0
    trace: SearchTrace | None = None
    """Only in a lattice as the search recorded it."""
    reader: WordReader | None = None
    """Finds the words in an alignment, and spells out those that a CTC graph's lexicon lacks."""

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
        table = read_symbols(Path(words)) if isinstance(words, str | os.PathLike) else words
        for key, arrays in read_table(rspecifier, COMPACT_LATTICE):
            yield key, cls(**vars(arrays), words=table, acoustic_scale=acoustic_scale)

    @staticmethod
    def write(wspecifier: str, lattices: Iterable[tuple[str, "Lattice"]]) -> None:
        """Store pairs of a key and a lattice as Kaldi's compact lattices."""
        with write_table(wspecifier, COMPACT_LATTICE) as write:
            for key, lattice in lattices:
                write(key, lattice)

    @classmethod
    def read_slf(cls, path: PathLike) -> "Lattice":
        """From HTK's format, with its own words and scales."""
        from leanbeam.formats.slf import read_slf

        slf = read_slf(Path(path))
        return cls(**vars(slf.arrays), words=slf.words, acoustic_scale=slf.acoustic_scale)

    def write_slf(self, path: PathLike, utterance: str | None = None) -> None:
        """In HTK's format, with a link for each word."""
        from leanbeam.formats.slf import slf_text

        words, seconds = self._spelt(), word_arcs.reader_of(self).seconds
        times = [seconds(frame) for frame in word_arcs.node_frames(words).tolist()]
        write_text(
            Path(path), slf_text(words, words.text_of, times, self.acoustic_scale, utterance)
        )

    def to_fst(self) -> Any:
        """A pywrapfst acceptor of word numbers, with scaled costs and the words as its symbols."""
        import pywrapfst

        arcs = np.zeros(len(self.source), ARC)
        arcs["input"] = arcs["word"] = self.word
        arcs["cost"], arcs["target"] = self.costs(), self.target
        start = 0 if len(self.final_cost) else -1
        fst = to_pywrapfst(Automaton.from_arcs(self.source, arcs, self.final_cost, start))
        symbols = pywrapfst.SymbolTable()
        for word in np.union1d(self.word, [0]).tolist():
            symbols.add_symbol(self.text_of(word) if word else "<eps>", word)
        return fst.set_input_symbols(symbols).set_output_symbols(symbols)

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
        if count < 1:
            raise OptionError(f"count must be at least 1, got {count}")
        wanted, distinct = count, dict[tuple[str, ...], Hypothesis]()
        with core_errors(SearchError):
            paths = algebra.paths_of(self, self.costs())
            while True:  # A CTC graph may spell out a word of its lexicon, and so repeat a text.
                found = paths.nbest(self.word, min(wanted, algebra.MOST_PATHS))
                for path in (self._hypothesis(arcs, end) for arcs, end in found):
                    distinct.setdefault(path.words, path)
                if len(distinct) >= count or len(found) < wanted:
                    return list(distinct.values())[:count]
                wanted *= 2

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
        said = reference.split() if isinstance(reference, str) else reference
        present = {self.text_of(word): word for word in np.unique(self.word).tolist() if word}
        numbers = np.array(
            [present.get(w, -1) if isinstance(w, str) else w for w in said], np.int32
        )
        ignored = list(ignore)
        words = np.where(np.isin(self.word, ignored), 0, self.word)
        with core_errors(SearchError):
            paths = algebra.paths_of(self, self.costs())
            return self._hypothesis(*paths.oracle(words, numbers[~np.isin(numbers, ignored)]))

    def posteriors(self, scale: float = 1.0) -> FloatArray:
        """For each arc, the probability that the path runs through it, by forward-backward.

        `scale` multiplies every cost; below 1 it spreads the probability over more paths.
        """
        with core_errors(SearchError):
            paths = algebra.paths_of(self, self.costs(), _checked(scale))
            before, after = paths.forward(sum=True), paths.backward(sum=True)
        through = before[self.source] + scale * self.costs() + after[self.target]
        return np.asarray(np.exp(after[0] - through))

    def frame_posteriors(self) -> list[list[tuple[int, float]]]:
        """For each frame, the labels of the alignment with their probabilities."""
        shares = np.repeat(self.posteriors(), self.duration)
        starts = algebra.paths_of(self, self.duration.astype(float)).forward(sum=False)[self.source]
        offsets = np.nan_to_num(starts, posinf=0) - (np.cumsum(self.duration) - self.duration)
        frames = np.repeat(offsets.astype(np.int64), self.duration) + np.arange(len(shares))
        keys, rows = np.unique((frames << 32 | self.alignment)[shares > 0], return_inverse=True)
        posteriors: list[list[tuple[int, float]]] = []
        for key, share in zip(keys.tolist(), np.bincount(rows, shares[shares > 0]), strict=True):
            posteriors += [[] for _ in range(len(posteriors), (key >> 32) + 1)]
            posteriors[-1].append((key & 0xFFFFFFFF, float(share)))
        return posteriors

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

    def costs(self) -> FloatArray:
        """For each arc, with the acoustic scale."""
        return self.graph_cost + self.acoustic_scale * self.acoustic_cost.astype(np.float64)

    def text_of(self, word: int) -> str:
        if self.words is None:
            return str(word)
        if word >= len(self.words) or (word and not self.words[word]):
            raise SearchError(f"the word {word} is not in the word table")
        return self.words[word]

    def _hypothesis(self, arcs: IntArray, end: int) -> Hypothesis:
        graph_cost = float(self.graph_cost[arcs].sum(dtype=np.float64) + self.final_cost[end])
        acoustic_cost = float(self.acoustic_cost[arcs].sum(dtype=np.float64))
        cost = graph_cost + self.acoustic_scale * acoustic_cost
        ids = list(filter(None, self.word[arcs].tolist()))
        words, alignment = tuple(map(self.text_of, ids)), self.alignment[self.frames_of(arcs)]
        if self.reader and self.reader.ctc and self.reader.ctc.unknown in ids:
            words = tuple(word.text for word in word_arcs.timed_words(self, arcs))
        return Hypothesis(words, cost, graph_cost, acoustic_cost, ids, alignment, arcs, end)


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
