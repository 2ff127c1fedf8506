"""Lattices as other tools hold them: Kaldi's tables, HTK's SLF and OpenFst."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.decoder.lattice import word_arcs
from leanbeam.decoder.lattice.base import AnyLattice, BaseLattice
from leanbeam.formats import pywrapfst
from leanbeam.formats.io.files import PathLike, write_text
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.tables import read_table
from leanbeam.formats.openfst import ARC, Automaton, to_pywrapfst
from leanbeam.formats.symbols import read_symbols


def read_lattices(
    kind: type[AnyLattice],
    rspecifier: str,
    words: Sequence[str] | PathLike | None,
    acoustic_scale: float,
) -> Iterator[tuple[str, AnyLattice]]:
    table = read_symbols(Path(words)) if isinstance(words, str | os.PathLike) else words
    for key, arrays in read_table(rspecifier, COMPACT_LATTICE):
        yield key, kind(**vars(arrays), words=table, acoustic_scale=acoustic_scale)


def read_slf(kind: type[AnyLattice], path: Path) -> AnyLattice:
    from leanbeam.formats import slf

    read = slf.read_slf(path)
    return kind(**vars(read.arrays), words=read.words, acoustic_scale=read.acoustic_scale)


def write_slf(spelt: BaseLattice, path: Path, utterance: str | None) -> None:
    from leanbeam.formats.slf import slf_text

    seconds = word_arcs.reader_of(spelt).seconds
    times = [seconds(frame) for frame in word_arcs.node_frames(spelt).tolist()]
    write_text(path, slf_text(spelt, spelt.text_of, times, spelt.acoustic_scale, utterance))


def to_fst(lattice: BaseLattice) -> Any:
    arcs = np.zeros(len(lattice.source), ARC)
    arcs["input"] = arcs["word"] = lattice.word
    arcs["cost"], arcs["target"] = lattice.costs(), lattice.target
    start = 0 if len(lattice.final_cost) else -1
    fst = to_pywrapfst(Automaton.from_arcs(lattice.source, arcs, lattice.final_cost, start))
    symbols = pywrapfst.SymbolTable()
    for word in np.union1d(lattice.word, [0]).tolist():
        symbols.add_symbol(lattice.text_of(word) if word else "<eps>", word)
    return fst.set_input_symbols(symbols).set_output_symbols(symbols)
