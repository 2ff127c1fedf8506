"""Read a language model in whichever format it is."""

from pathlib import Path

from leanbeam.formats import sphinx_lm
from leanbeam.formats.arpa import read_arpa
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.ngrams import NGramTables


def read_language_model(path: Path) -> NGramTables:
    head = b""
    if path.is_file():  # Looking at the head of a pipe would use it up.
        with located(path), path.open("rb") as stream:
            head = stream.read(32)
    if head.startswith(sphinx_lm.MAGIC):
        return sphinx_lm.read_sphinx_lm(path)
    if head.startswith(b"mmap lm "):
        raise FileError(f"{path}: a KenLM binary. Pass the ARPA file that it was built from.")
    return read_arpa(path)
