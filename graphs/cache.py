"""Graphs that are built on first use and kept."""

import hashlib
import logging
from pathlib import Path

from leanbeam.formats.errors import FileError
from leanbeam.formats.files import cache_folder, file_stamp
from leanbeam.formats.hugging_face import is_hugging_face
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.graph import Graph

_log = logging.getLogger(__name__)
_RECIPE = 1
"""Raise this when the same files give another graph."""


def cached_graph(model: str, lexicon: Path | None, lm: Path | None) -> Graph:
    if is_hugging_face(model):
        name, files = model, [*sorted(Path(model).glob("*.json")), lexicon, lm]
    else:
        sphinx = SphinxModel.find(model)
        name = sphinx.name
        files = [sphinx.folder / "mdef", lexicon or sphinx.lexicon, lm or sphinx.lm]
    stamps = [_RECIPE, name, *(path and file_stamp(path) for path in files)]
    folder = cache_folder() / "graphs" / hashlib.sha256(ascii(stamps).encode()).hexdigest()[:16]
    try:
        return Graph.load(folder)
    except FileError:
        _log.info("Building the graph, once, into %s", folder)
    from leanbeam.graphs.build import build_graph

    graph = build_graph(model=model, lexicon=lexicon, lm=lm)
    try:
        graph.save(folder)
    except FileError as error:
        _log.warning("the graph cannot be kept: %s. Set LEANBEAM_CACHE to another folder.", error)
    return graph
