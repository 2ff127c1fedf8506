"""The wide search's lattices: made once for each utterance, and kept for later fits."""

import hashlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.decoder.batch import decode_with_all
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.lattice.lattice import Lattice, SearchTrace
from leanbeam.decoder.words import WordReader
from leanbeam.formats.corpus import Utterance
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.versioned import load_npz, save_npz

_FORMAT = "leanbeam training lattice"
_FORMAT_VERSION = 1


class LatticeCache:
    """One file for each utterance, named by its content, in a folder named by the search."""

    def __init__(self, decoder: Decoder, root: Path) -> None:
        self._decoder, self._reader = decoder, WordReader.of_lattices(decoder.graph)
        search = _digest(str((asdict(decoder.options), decoder.graph.settings.model)))[:8]
        self.folder = root / f"{decoder.graph.fingerprint}-{search}"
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
            decoded = decode_with_all([self._decoder], utterance)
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
        graph, graph_arc = self._decoder.graph, stored["graph_arc"]
        arcs = graph.fst.arcs
        lattice = Lattice(
            **{name: stored[name] for name in _STORED_AS_THEY_ARE},
            word=arcs["word"][graph_arc],
            alignment=graph.hmms.alignment(arcs["input"][graph_arc], stored["duration"]),
            words=graph.words,
            reader=self._reader,
            acoustic_scale=self._decoder.options.acoustic_scale,
            trace=SearchTrace(
                graph_arc,
                stored["mean_deficit"],
                stored["max_deficit"],
                np.cumsum(stored["active_gaps"]),
                stored["active_count"],
            ),
        )
        return lattice, header["seconds"]


_STORED_AS_THEY_ARE = ("source", "target", "duration", "graph_cost", "acoustic_cost", "final_cost")


def _save(path: Path, lattice: Lattice, seconds: float) -> None:
    trace = lattice.trace
    assert trace is not None
    active = np.argsort(trace.active_arc)
    arrays = {name: getattr(lattice, name) for name in _STORED_AS_THEY_ARE} | {
        "graph_arc": trace.graph_arc,
        "mean_deficit": trace.mean_deficit.clip(-1e3, 1e3).astype(np.float16),
        "max_deficit": trace.max_deficit.clip(-1e3, 1e3).astype(np.float16),
        "active_gaps": np.diff(trace.active_arc[active], prepend=0).astype(np.int32),
        "active_count": trace.active_count[active],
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
