"""Read a language model in whichever format it is."""

from pathlib import Path

from leanbeam.formats import openfst
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.lm import kenlm
from leanbeam.formats.lm import sphinx as sphinx_lm
from leanbeam.formats.lm.arpa import read_arpa
from leanbeam.formats.lm.ngrams import NGramTables


def _head(path: Path) -> bytes:
    if not path.is_file():  # Looking at the head of a pipe would use it up.
        return b""
    with located(path), path.open("rb") as stream:
        return stream.read(64)


def is_fst(path: Path) -> bool:
    return _head(path).startswith(openfst.MAGIC)


def is_kenlm(path: Path) -> bool:
    return _head(path).startswith(kenlm.MAGIC)


def read_language_model(path: Path) -> NGramTables:
    """All its n-grams, which a KenLM binary does not give away."""
    head = _head(path)
    if head.startswith(sphinx_lm.MAGIC):
        return sphinx_lm.read_sphinx_lm(path)
    if head.startswith(kenlm.MAGIC):
        raise FileError(f"{path}: a KenLM binary cannot be listed. Pass its ARPA file.")
    if head.startswith(openfst.MAGIC):
        raise FileError(f"{path}: an FST, which only a Kaldi system can take. Pass an ARPA file.")
    return read_arpa(path)
