"""The places of what is built on first use and kept, and the n-grams among it."""

import hashlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import cache_folder, file_stamp
from leanbeam.formats.io.versioned import load_npz, save_npz
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.graphs.ngram import NGram, compile_ngram

_RECIPE = 3
"""Raise this when the same files give another graph."""
_NGRAM_FORMAT = "leanbeam cached n-gram", 1
_WORTH_KEEPING = 1 << 20


def cache_place(kind: str, stamps: list[object]) -> Path:
    digest = hashlib.sha256(ascii([_RECIPE, *stamps]).encode())
    return cache_folder() / kind / digest.hexdigest()[:16]


def cached_ngram(lm: Path) -> tuple[NGram, list[str]]:
    """With the text of each of its words."""
    path = cache_place("ngrams", [file_stamp(lm)]).with_suffix(".npz")
    with suppress(FileError):
        header, arrays = load_npz(path, *_NGRAM_FORMAT)
        words = arrays.pop("vocabulary").tobytes().decode().split(" ")
        return NGram(**arrays, start=header["start"], end_word=header["end_word"]), words
    tables = read_language_model(lm)
    ngram = compile_ngram(tables)
    if lm.is_file() and lm.stat().st_size > _WORTH_KEEPING:
        arrays = {name: getattr(ngram, name) for name in ("states", "words", "steps")}
        arrays["vocabulary"] = np.frombuffer(" ".join(tables.vocabulary).encode(), np.uint8)
        with suppress(FileError, OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            header = {"start": ngram.start, "end_word": ngram.end_word}
            save_npz(path, *_NGRAM_FORMAT, header, arrays, compress=False)
    return ngram, tables.vocabulary
