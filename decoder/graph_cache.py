"""A model's graph, built on first use and kept."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from leanbeam.decoder.acoustics.families import find_model
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import file_stamp, one_process_at_a_time
from leanbeam.formats.saved_decoder import FOLDER, NO_LM
from leanbeam.graphs.cache import cache_place
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions

_log = logging.getLogger(__name__)


def cached_graph(name: str, options: GraphOptions | None = None) -> Graph:
    model, options = find_model(name), options or GraphOptions()
    chosen = [(key, value) for key, value in vars(options).items() if value is not None]
    stamps = [(key, _stamp(value)) for key, value in chosen]
    folder = cache_place("graphs", [model.name, *map(file_stamp, model.graph_sources()), *stamps])
    return kept_graph(folder, lambda: model.build_graph(options))


def _stamp(option: object) -> object:
    """--lm may also be a language_model folder, or `none`."""
    if not isinstance(option, Path) or option == NO_LM:
        return option
    files = sorted([*option.glob("*"), *option.glob(f"{FOLDER}/*")]) if option.is_dir() else []
    return [*map(file_stamp, files)] or file_stamp(option)


def kept_graph(folder: Path, build: Callable[[], Graph]) -> Graph:
    with suppress(FileError):
        return Graph.load(folder)
    with one_process_at_a_time(folder):  # The jobs of a split corpus all start at once.
        with suppress(FileError):
            return Graph.load(folder)
        _log.info("Building the graph, once, into %s", folder)
        graph = build()
        try:
            graph.save(folder)
        except FileError as error:
            _log.warning(
                "the graph cannot be kept: %s. Set LEANBEAM_CACHE to another folder.", error
            )
        return graph
