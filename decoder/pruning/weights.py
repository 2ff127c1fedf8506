"""Learned pruning weights, and the file that stores them (docs/formats.md)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError, MismatchError
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.versioned import load_npz, save_npz
from leanbeam.formats.sphinx_model import EN_US
from leanbeam.graphs.graph import Graph

ARC_FEATURES = ("arc", "node", "isym")
"""Those that depend on the arc alone, and fold into one offset for it."""
SHIPPED = Path(__file__).parents[1] / "en-us.npz"
_FORMAT = "leanbeam pruning"
_FORMAT_VERSION = 2
_SETTINGS = ("beam", "acoustic_scale", "word_penalty", "look_ahead", "rival")


class Crowd(NamedTuple):
    """The beam narrows by `weight` × (log n − `usual`) after a frame in which n hypotheses were
    within `radius` nats of the best."""

    weight: float = 0.0
    usual: float = 0.0
    radius: float = 0.0


def crowd_radius(graph: Graph) -> float:
    """Well inside the beam, so that the count does not depend on the pruning."""
    return 0.4 * graph.settings.beam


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
    crowd: Crowd = field(default_factory=Crowd)
    rival: float = 0.0
    """The weight of the distance to the best history in the same state."""

    @classmethod
    def plain(cls, graph: Graph, beam: float, look_ahead: float = 0.0) -> "Pruning":
        """With no weights, and the graph's own scale and penalty."""
        scale, penalty = graph.settings.acoustic_scale, graph.settings.word_penalty
        return cls({}, graph.fingerprint, float(beam), scale, penalty, float(look_ahead))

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
            is_sound = weights.shape == (count,) and weights.dtype.kind in "fiu"
            if not is_sound or not np.isfinite(weights).all():
                raise FileError(f"{name} for the feature {feature} are damaged")
            offsets += weights[values]
        return offsets

    def save(self, path: PathLike) -> None:
        header = {
            "fingerprint": self.fingerprint,
            **{name: getattr(self, name) for name in _SETTINGS},
            "crowd": self.crowd._asdict(),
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
            if header["format_version"] == 1:
                header |= {"rival": 0, "crowd": {}}
            settings = {name: float(header[name]) for name in _SETTINGS}
            crowd = Crowd(**{name: float(value) for name, value in header["crowd"].items()})
            if not np.isfinite([*crowd, settings["rival"]]).all():
                raise ValueError
            fingerprint, report = header["fingerprint"], header["report"]
            return cls(weights, fingerprint, **settings, report=report, path=path, crowd=crowd)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise FileError(f"{path}: the weights are damaged. Fit them again.") from None


def shipped_pruning(graph: Graph) -> Pruning | None:
    """The weights that come with leanbeam, if they are for this graph.

    Another graph of the same acoustic model still gets the features that know no arcs.
    """
    if graph.settings.model != EN_US:
        return None
    shipped = Pruning.load(SHIPPED)
    if shipped.fingerprint == graph.fingerprint:
        return shipped
    return replace(shipped, weights={}, fingerprint=graph.fingerprint, report={}, path=None)
