"""Graphs and n-grams that are built on first use and kept."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path

import numpy as np

from leanbeam.formats.errors import FileError
from leanbeam.formats.hugging_face import is_hugging_face
from leanbeam.formats.io.files import cache_folder, file_stamp, one_process_at_a_time
from leanbeam.formats.io.versioned import load_npz, save_npz
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.ngram import NGram, compile_ngram

_log = logging.getLogger(__name__)
_RECIPE = 1
"""Raise this when the same files give another graph."""
_NGRAM_FORMAT = "leanbeam cached n-gram", 1
_WORTH_KEEPING = 1 << 20


def _place(kind: str, stamps: object) -> Path:
    return cache_folder() / kind / hashlib.sha256(ascii(stamps).encode()).hexdigest()[:16]


def cached_ngram(lm: Path) -> tuple[NGram, list[str]]:
    """With the text of each of its words."""
    path = _place("ngrams", [_RECIPE, file_stamp(lm)]).with_suffix(".npz")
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


def cached_graph(model: str, lexicon: Path | None, lm: Path | None) -> Graph:
    if is_hugging_face(model):
        name, files = model, [*sorted(Path(model).glob("*.json")), lexicon, lm]
    else:
        sphinx = SphinxModel.find(model)
        name = sphinx.name
        files = [sphinx.folder / "mdef", lexicon or sphinx.lexicon, lm or sphinx.lm]
    stamps = [_RECIPE, name, *(path and file_stamp(path) for path in files)]
    folder = _place("graphs", stamps)
    with suppress(FileError):
        return Graph.load(folder)
    with one_process_at_a_time(folder):  # The jobs of a split corpus all start at once.
        with suppress(FileError):
            return Graph.load(folder)
        return _built(model, lexicon, lm, folder)


def _built(model: str, lexicon: Path | None, lm: Path | None, folder: Path) -> Graph:
    _log.info("Building the graph, once, into %s", folder)
    from leanbeam.decoder.building import build_graph

    graph = build_graph(model=model, lexicon=lexicon, lm=lm)
    try:
        graph.save(folder)
    except FileError as error:
        _log.warning("the graph cannot be kept: %s. Set LEANBEAM_CACHE to another folder.", error)
    return graph
