"""A decoding graph, as users hold it."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from leanbeam.formats.errors import MismatchError
from leanbeam.formats.io.files import PathLike, file_stamp
from leanbeam.graphs.folder import change_settings, read_graph, write_graph
from leanbeam.graphs.parts import GraphParts


@dataclass(frozen=True, eq=False, repr=False)
class Graph(GraphParts):
    """HCLG with a unigram grammar and the n-gram that the search composes with it, or a static one.

    Make one with `leanbeam.build_graph` or `Graph.load`.
    """

    def __repr__(self) -> str:
        return f"<Graph of {self.summary}>"

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A stored graph is pickled by its path, so that processes share one mapped copy."""
        if self.folder is None:
            return super().__reduce_ex__(protocol)
        return _unpickled, (self.folder, self.fingerprint)

    def store_settings(self, **settings: Any) -> None:
        """Change the defaults in the folder that this graph came from."""
        assert self.folder is not None
        change_settings(self.folder, settings)

    def save(self, folder: PathLike) -> None:
        """Write a graph folder. Other files in it stay."""
        write_graph(self, Path(folder))

    @classmethod
    def load(cls, folder: PathLike) -> "Graph":
        """Open a graph folder. Its arrays are mapped, not read."""
        return read_graph(cls, Path(folder))


def _unpickled(folder: Path, fingerprint: str) -> Graph:
    graph = _loaded_once(folder, file_stamp(folder / "graph.json"))
    if graph.fingerprint != fingerprint:
        raise MismatchError(f"{folder}: this process finds another graph there")
    return graph


@lru_cache(maxsize=2)
def _loaded_once(folder: Path, stamp: str) -> Graph:
    return Graph.load(folder)
