"""Learned pruning weights, and the file that stores them (docs/formats.md)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError, MismatchError
from leanbeam.formats.files import PathLike
from leanbeam.formats.sphinx_model import EN_US
from leanbeam.formats.versioned import load_npz, save_npz
from leanbeam.graphs.graph import Graph

ARC_FEATURES = ("arc", "node", "isym")
"""Those that depend on the arc alone, and fold into one offset for it."""
LOOK_AHEAD = "ahead"
FEATURES = (*ARC_FEATURES, LOOK_AHEAD)
_FORMAT = "leanbeam pruning"
_FORMAT_VERSION = 1
_SETTINGS = ("beam", "acoustic_scale", "word_penalty", "look_ahead")


def feature_values(graph: Graph, feature: str) -> tuple[IntArray, int]:
    """The feature's value for each arc, and how many values there are (Hori et al., section 4)."""
    arcs = graph.fst.arcs
    if feature == "arc":
        return np.arange(len(arcs)), len(arcs)
    if feature == "node":
        return arcs["target"], graph.fst.num_states
    return arcs["input"], len(graph.hmms.units)


@dataclass(frozen=True, eq=False)
class Pruning:
    """Weights that move the beam for each arc of one graph. `leanbeam.fit` makes them."""

    weights: Mapping[str, FloatArray] = field(repr=False)
    """For each feature, nats that are added to a hypothesis's deficit."""
    fingerprint: str
    beam: float
    """The beam that they were fitted for."""
    acoustic_scale: float
    word_penalty: float
    look_ahead: float = 0.0
    """The weight of the acoustic look-ahead."""
    report: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """How they were fitted, and what they gained on the audio that was held back."""
    path: Path | None = None

    def offsets(self, graph: Graph) -> FloatArray:
        """For each arc, the sum of its weights (Hori et al. 2010, eq. 20)."""
        name = f"{self.path}: the weights" if self.path else "the pruning weights"
        if self.fingerprint != graph.fingerprint:
            raise MismatchError(
                f"{name} were fitted for another graph ({self.fingerprint}) than {graph.name} "
                f"({graph.fingerprint}). Fit them again for this one."
            )
        offsets = np.zeros(len(graph.fst.arcs), np.float32)
        for feature, weights in self.weights.items():
            values, count = feature_values(graph, feature)
            if weights.shape != (count,) or not np.isfinite(weights).all():
                raise FileError(f"{name} for the feature {feature} are damaged")
            offsets += weights[values]
        return offsets

    def save(self, path: PathLike) -> None:
        header = {
            "fingerprint": self.fingerprint,
            **{name: getattr(self, name) for name in _SETTINGS},
            "report": dict(self.report),
        }
        save_npz(Path(path), _FORMAT, _FORMAT_VERSION, header, self.weights)

    @classmethod
    def load(cls, path: PathLike) -> "Pruning":
        path = Path(path)
        header, weights = load_npz(path, _FORMAT, _FORMAT_VERSION)
        try:
            if not weights.keys() <= set(ARC_FEATURES):
                raise KeyError
            settings = {name: float(header[name]) for name in _SETTINGS}
            return cls(
                weights, header["fingerprint"], **settings, report=header["report"], path=path
            )
        except (KeyError, TypeError, ValueError):
            raise FileError(f"{path}: the weights are damaged. Fit them again.") from None


def shipped_pruning(graph: Graph) -> Pruning | None:
    """The weights that come with leanbeam, if they are for this graph.

    Another graph of the same acoustic model still gets the look-ahead, which knows no arcs.
    """
    if graph.settings.model != EN_US:
        return None
    shipped = Pruning.load(Path(__file__).with_name("en-us.npz"))
    if shipped.fingerprint == graph.fingerprint:
        return shipped
    return replace(shipped, weights={}, fingerprint=graph.fingerprint, report={}, path=None)
