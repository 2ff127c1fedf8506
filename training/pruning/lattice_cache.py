"""The wide search's lattices: made once for each utterance, and kept for later fits."""

import hashlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder.decoder import TracingDecoder
from leanbeam.decoder.jobs.batch import decode_with_all
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.lattice.trace import Hypotheses, SearchTrace
from leanbeam.decoder.words import WordReader
from leanbeam.formats.corpus import Utterance
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.files import PathLike, cache_folder
from leanbeam.formats.io.versioned import load_npz, save_npz
from leanbeam.graphs.graph import Graph
from leanbeam.training.pruning.searches import has_bigram, lattice_search

_FORMAT = "leanbeam training lattice"
_FORMAT_VERSION = 2
_STORED_AS_THEY_ARE = ("source", "target", "duration", "graph_cost", "acoustic_cost", "final_cost")


class LatticeCache:
    """One file for each utterance, named by its content, in a folder named by the search."""

    def __init__(self, graph: Graph, root: PathLike | None, beam: float | None = None) -> None:
        search, lattice_beam = lattice_search(graph, beam), 6.0 if has_bigram(graph) else 8.0
        self.decoder = TracingDecoder(graph, pruning=search, lattice_beam=lattice_beam)
        self._reader = WordReader.of_lattices(graph)
        name = _digest(str((asdict(self.decoder.options), graph.settings.model)))[:8]
        root = Path(root or cache_folder() / "lattices").absolute()
        self.folder = root / f"{graph.fingerprint}-{name}"
        self._make_folder()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_folder()  # A worker's disk may be its own.

    def _make_folder(self) -> None:
        with located(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)

    def lattice(self, utterance: Utterance) -> tuple[Lattice, float, bool]:
        """The lattice, the CPU seconds that making it took, and whether that was just now.

        It is always read back from its file, so a later fit sees just the same numbers.
        """
        path = self.folder / f"{_digest(utterance.content.identity())[:24]}.npz"
        try:
            return *self._load(path), False
        except FileError:  # Not there, or damaged.
            decoded = decode_with_all([self.decoder], utterance)
            lattice = decoded.results[0].lattice
            assert lattice is not None
            _save(path, lattice, decoded.search_seconds[0] + decoded.score_seconds)
            return *self._load(path), True

    def _load(self, path: Path) -> tuple[Lattice, float]:
        header, stored = load_npz(path, _FORMAT, _FORMAT_VERSION)
        stored = {
            name: a.astype(np.float32 if a.dtype.kind == "f" else np.int32)
            for name, a in stored.items()
        }
        passages, active = (
            Hypotheses(*(stored[f"{group}.{name}"] for name in Hypotheses._fields))
            for group in ("passages", "active")
        )
        graph = self.decoder.graph
        arcs = graph.fst.arcs[passages.graph_arc]
        lattice = Lattice(
            **{name: stored[name] for name in _STORED_AS_THEY_ARE},
            word=arcs["word"].copy(),
            alignment=graph.hmms.alignment(arcs["input"], stored["duration"]),
            words=graph.words,
            reader=self._reader,
            acoustic_scale=self.decoder.options.acoustic_scale,
            trace=SearchTrace(passages, stored["mean_deficit"], active, stored["stands_for"]),
        )
        return lattice, header["seconds"]


def _save(path: Path, lattice: Lattice, seconds: float) -> None:
    trace = lattice.trace
    assert trace is not None
    traced = {"mean_deficit": trace.mean_deficit, "stands_for": trace.stands_for}
    for group, rows in (("passages", trace.passages), ("active", trace.active)):
        traced |= {f"{group}.{name}": column for name, column in rows._asdict().items()}
    arrays = {name: getattr(lattice, name) for name in _STORED_AS_THEY_ARE} | {
        name: a.clip(-1e3, 1e3).astype(np.float16) if a.dtype.kind == "f" else a
        for name, a in traced.items()
    }
    narrowed = {name: _narrowest(array) for name, array in arrays.items()}
    save_npz(path, _FORMAT, _FORMAT_VERSION, {"seconds": seconds}, narrowed, compress=False)


def _narrowest(array: NDArray[Any]) -> NDArray[Any]:
    """Counts in the fewest bytes: nearly as small as compressed, and much quicker to read."""
    return (
        array.astype(np.min_scalar_type(array.max(initial=0))) if array.dtype.kind == "i" else array
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()
