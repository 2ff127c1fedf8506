"""A Kaldi lang folder."""

from dataclasses import dataclass
from pathlib import Path

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_keyed_lines
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.tables import read_object
from leanbeam.formats.openfst import Automaton
from leanbeam.formats.symbols import read_symbols

BOUNDARIES = ("internal", "begin", "end", "singleton", "nonword")


@dataclass(frozen=True)
class Lang:
    words: list[str]
    phones: list[str]
    lexicon: Automaton
    """L, with its disambiguation symbols."""

    @property
    def disambiguation(self) -> list[int]:
        return [i for i, name in enumerate(self.phones) if name[:1] == "#" and name[1:].isdecimal()]

    @property
    def backoff_word(self) -> int | None:
        """The label of G's back-off arcs."""
        return self.words.index("#0") if "#0" in self.words else None


def read_lang(folder: Path) -> Lang:
    words, phones = read_symbols(folder / "words.txt"), read_symbols(folder / "phones.txt")
    lexicon = read_object(folder / "L_disambig.fst", FST)
    arcs = lexicon.arcs
    if arcs["word"].max(initial=0) >= len(words) or arcs["input"].max(initial=0) >= len(phones):
        raise FileError(f"{folder}: L_disambig.fst has labels that words.txt or phones.txt lacks")
    return Lang(words, phones, lexicon.without_impossible_arcs())


def read_word_boundaries(folder: Path) -> dict[int, str]:
    """Nothing if the lang or graph folder does not say."""
    for path in (folder / "phones" / "word_boundary.int", folder / "word_boundary.int"):
        if path.is_file():
            return read_boundary_file(path)
    return {}


def read_boundary_file(path: Path) -> dict[int, str]:
    """For each phone, one of BOUNDARIES."""
    entries = read_keyed_lines(path)
    for phone, kind in entries.items():
        if not phone.isdecimal() or len(phone) > 9 or kind not in BOUNDARIES:
            raise FileError(f"{path}: '{phone[:20]} {kind[:20]}' is not a phone and its place")
    return {int(phone): kind for phone, kind in entries.items()}
