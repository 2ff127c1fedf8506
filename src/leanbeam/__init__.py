"""A WFST speech decoder that learns its own pruning.

    graph = leanbeam.build_graph(model="en-us")
    pruning = leanbeam.fit(graph, "recordings/")
    print(leanbeam.Decoder(graph, pruning=pruning).decode("talk.mp3").text)

The names here are the public API (docs/python.md). Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leanbeam.decoder.alignment import align as align
    from leanbeam.decoder.building import build_graph as build_graph
    from leanbeam.decoder.decoder import Decoder as Decoder
    from leanbeam.decoder.lattice.lattice import Lattice as Lattice
    from leanbeam.decoder.pruning.config import Config as Config
    from leanbeam.decoder.pruning.weights import Pruning as Pruning
    from leanbeam.decoder.rescoring.rescorer import Rescorer as Rescorer
    from leanbeam.decoder.result import Partial as Partial
    from leanbeam.decoder.result import Result as Result
    from leanbeam.formats.errors import Error as Error
    from leanbeam.formats.transcripts import Word as Word
    from leanbeam.graphs.graph import Graph as Graph
    from leanbeam.graphs.vocabulary.added import add_words as add_words
    from leanbeam.graphs.vocabulary.grammar.grammar import Grammar as Grammar
    from leanbeam.training.calibration.calibrate import calibrate as calibrate
    from leanbeam.training.pruning.fit import fit as fit

# Each is imported on first use, so that a command loads only what it needs.
_HOMES = {
    "Config": "decoder.pruning.config",
    "Decoder": "decoder.decoder",
    "Error": "formats.errors",
    "Grammar": "graphs.vocabulary.grammar.grammar",
    "Graph": "graphs.graph",
    "Lattice": "decoder.lattice.lattice",
    "Partial": "decoder.result",
    "Pruning": "decoder.pruning.weights",
    "Rescorer": "decoder.rescoring.rescorer",
    "Result": "decoder.result",
    "Word": "formats.transcripts",
    "add_words": "graphs.vocabulary.added",
    "align": "decoder.alignment",
    "build_graph": "decoder.building",
    "calibrate": "training.calibration.calibrate",
    "fit": "training.pruning.fit",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'leanbeam' has no attribute '{name}'")
    return getattr(import_module(f"leanbeam.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
