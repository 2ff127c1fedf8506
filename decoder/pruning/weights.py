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
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.positions import label_kinds

ARC_FEATURES = ("arc", "node", "isym")
"""Those that depend on the arc alone, and fold into one offset for it."""
SHIPPED = Path(__file__).parents[1] / "en-us.npz"
LEAST_ACTIVE, MOST_ACTIVE = 20, 7000
"""With a bigram's look-ahead, whose few hypotheses are worth as much as Kaldi's 200."""
_CHAIN_OFFSETS = (0.3, 0.9, -0.2, 0.3, 1.4, 1.1)
"""For each Position, and for arcs without input. Rounded from fits on two chain models, and
raised alike until a beam is about as accurate with them as without."""
_FORMAT = "leanbeam pruning"
_FORMAT_VERSION = 3
_SETTINGS = ("beam", "acoustic_scale", "word_penalty", "look_ahead", "rival")
_LIMITS = ("min_active", "max_active")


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


def _with_added_words(graph: Graph, feature: str, states: int) -> tuple[IntArray, int]:
    """The values in the graph that had only the first `states`. What it lacked gets one more."""
    targets = graph.fst.arcs["target"]
    if feature == "node":
        return targets.clip(max=states), states
    is_old = (targets < states) & (graph.fst.sources() < states)
    return np.where(is_old, np.cumsum(is_old) - 1, is_old.sum()), int(is_old.sum())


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
    min_active: int | None = None
    max_active: int | None = None
    """The limits on hypotheses that go with the weights. None leaves them to the graph."""

    @classmethod
    def plain(cls, graph: Graph, beam: float, look_ahead: float = 0.0) -> "Pruning":
        """With no weights, and the graph's own scale and penalty."""
        scale, penalty = graph.settings.acoustic_scale, graph.settings.word_penalty
        return cls({}, graph.fingerprint, float(beam), scale, penalty, float(look_ahead))

    def fits(self, graph: Graph) -> bool:
        return self.fingerprint in dict(graph.ancestors) or self.fingerprint == graph.fingerprint

    def offsets(self, graph: Graph) -> FloatArray:
        """For each arc, the sum of its weights (Hori et al. 2010, eq. 20)."""
        name = f"{self.path}: the weights" if self.path else "the pruning weights"
        if not self.fits(graph):
            raise MismatchError(
                f"{name} were fitted for another graph ({self.fingerprint}) than {graph.name} "
                f"({graph.fingerprint}). Fit them again for this one."
            )
        offsets = np.zeros(len(graph.fst.arcs), np.float32)
        states = dict(graph.ancestors).get(self.fingerprint)
        for feature, weights in self.weights.items():
            values, count = feature_values(graph, feature)
            if states is not None and feature != "isym":
                values, count = _with_added_words(graph, feature, states)
                weights, count = np.append(weights, np.float32(0)), count + 1
            is_sound = weights.shape == (count,) and weights.dtype.kind in "fiu"
            if not is_sound or not np.isfinite(weights).all():
                raise FileError(f"{name} for the feature {feature} are damaged")
            offsets += weights[values]
        return offsets

    def save(self, path: PathLike) -> None:
        header = {
            "fingerprint": self.fingerprint,
            **{name: getattr(self, name) for name in (*_SETTINGS, *_LIMITS)},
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
            settings: dict[str, Any] = {name: float(header[name]) for name in _SETTINGS}
            crowd = Crowd(**{name: float(value) for name, value in header["crowd"].items()})
            if not np.isfinite([*crowd, settings["rival"]]).all():
                raise ValueError
            for name in _LIMITS:
                settings[name] = None if header.get(name) is None else int(header[name])
            fingerprint, report = header["fingerprint"], header["report"]
            return cls(weights, fingerprint, **settings, report=report, path=path, crowd=crowd)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise FileError(f"{path}: the weights are damaged. Fit them again.") from None


def chain_pruning(graph: Graph) -> Pruning:
    """For any chain graph. Its features mean the same in all, so nothing is fitted."""
    kinds = label_kinds(graph)
    if not graph.hmms.position.any():  # Nothing says where its words begin.
        kinds[1:] = Position.ONLY
    return replace(
        Pruning.plain(graph, graph.settings.beam, look_ahead=1),
        weights={"isym": np.array(_CHAIN_OFFSETS, np.float32)[kinds]},
        crowd=Crowd(weight=0.6, usual=2.2, radius=4.0),
        rival=0.25,
        min_active=min(graph.settings.min_active, LEAST_ACTIVE),
        max_active=MOST_ACTIVE,
    )


def shipped_pruning(graph: Graph) -> Pruning | None:
    """The weights that come with leanbeam, if they are for this graph.

    Another graph of the en-us model still gets the features that know no arcs.
    """
    if graph.settings.chain_pruning:
        return chain_pruning(graph)
    if graph.settings.model != EN_US:
        return None
    shipped = Pruning.load(SHIPPED)
    if shipped.fits(graph):
        return shipped
    return replace(shipped, weights={}, fingerprint=graph.fingerprint, report={}, path=None)
