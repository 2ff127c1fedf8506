"""What fitting minimises: risk + ζ‖Λ‖², and a price on the work of the search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leanbeam.decoder.pruning.weights import ARC_FEATURES, Crowd, Pruning, crowd_radius
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.graphs.graph import Graph
from leanbeam.training.pruning.features import CROWD, RIVAL, arc_classes
from leanbeam.training.pruning.risk import Table, sigmoid
from leanbeam.training.rprop import rprop

EPOCHS = 40
OBJECTIVES = ("work", "paper")
_GAMMA = 1.0  # It only holds the mean offset near zero, which any value from about 1 up does.


@dataclass(frozen=True)
class Constants:
    slope: float
    """Of the sigmoid, per nat."""
    zeta: float
    """Weight of ‖Λ‖², which keeps what was seen rarely near the plain beam."""
    objective: str = "work"


def margins(table: Table, offsets: FloatArray, crowd: Crowd, rival: float) -> FloatArray:
    """What the search compares with its beam."""
    total = table.deficit + offsets.take(table.graph_arc)
    if crowd.weight:
        total += np.float32(crowd.weight) * (table.crowd - np.float32(crowd.usual))
    if rival:
        total += np.float32(rival) * table.rivalry
    return np.asarray(total)


def arc_work(graph: Graph) -> FloatArray:
    """The time of a hypothesis in each arc, as the profile in docs/results/speed.md divides it:
    its own step, the arcs that it tries on leaving, and the n-gram."""
    arcs = graph.fst.arcs
    if graph.settings.frame_width:  # A transducer's search has priced its networks in already.
        return np.ones(len(arcs), np.float32)
    tried = np.diff(graph.fst.first_arc).clip(max=200)[arcs["target"]]
    looks_up = (arcs["word"] > 0) & (graph.ngram is not None)
    return np.asarray(1 + tried / 25 + 0.7 * looks_up, np.float32)


class _Classes(NamedTuple):
    """One way of sorting arcs."""

    feature: str
    of_arc: IntArray
    size: int
    seen: IntArray
    """The classes that have a weight, in `part` of Λ."""
    of_seen_arc: IntArray
    part: slice

    def weights_of_all(self, weights: FloatArray) -> FloatArray:
        every = np.zeros(self.size, weights.dtype)
        every[self.seen] = weights[self.part]
        return every


class Objective:
    """Λ is one vector: the weights of the crowd and of rivalry, then those of classes of arcs.

    "work" adds the expected work of the hypotheses that survive, at the price at which the plain
    `beam` is a fair trade. "paper" adds γR₂ (Hori et al. 2010, eqs. 9 and 12), the squared mean
    offset of the hypotheses within the beam, which only holds their number steady.
    """

    def __init__(
        self,
        graph: Graph,
        features: Sequence[str],
        risky: Table,
        active: Table,
        beam: float,
        constants: Constants,
    ) -> None:
        self._graph, self._beam, self._constants = graph, beam, constants
        risky = risky._replace(weight=risky.weight / risky.weight.sum())
        work = arc_work(graph)[active.graph_arc]
        # Most arcs of a large graph are in neither table, so the others are numbered anew.
        self._seen = np.union1d(risky.graph_arc, active.graph_arc)
        self._risky, active = (
            table._replace(graph_arc=np.searchsorted(self._seen, table.graph_arc))
            for table in (risky, active)
        )
        self._crowd = Crowd(0, float(risky.crowd @ self._risky.weight), crowd_radius(graph))
        self._free = np.array([CROWD in features, RIVAL in features])
        self._classes: list[_Classes] = []
        self.size = len(self._free)
        for feature in features:
            for values, count in arc_classes(graph, feature):
                seen, of_seen_arc = np.unique(values[self._seen], return_inverse=True)
                part = slice(self.size, self.size + len(seen))
                self._classes.append(_Classes(feature, values, count, seen, of_seen_arc, part))
                self.size = part.stop
        if constants.objective == "paper":
            within = active.weight * (active.deficit <= beam)
            self._active = active._replace(weight=within / max(within.sum(), 1))
        else:
            active = active._replace(weight=active.weight * work)
            gain, cost = (self._beyond(t, t.deficit)[1].sum() for t in (self._risky, active))
            self._active = active._replace(weight=active.weight * (gain / max(cost, 1e-9)))

    def __call__(self, weights: FloatArray) -> tuple[float, FloatArray]:
        """The value and its gradient."""
        offsets, zeta = self._offsets(weights), self._constants.zeta
        pruning = offsets, self._crowd._replace(weight=weights[0]), weights[1]
        risk, by_risky = self._beyond(self._risky, margins(self._risky, *pruning))
        work, by_active = self._work(margins(self._active, *pruning))
        gradient, by_arc = 2 * zeta * weights, np.zeros(len(offsets))
        for table, by_row in ((self._risky, by_risky), (self._active, by_active)):
            by_arc += np.bincount(table.graph_arc, by_row, len(offsets))
            crowd = table.crowd - np.float32(self._crowd.usual)
            gradient[:2] += self._free * [(by_row * crowd).sum(), (by_row * table.rivalry).sum()]
        for classes in self._classes:
            gradient[classes.part] += np.bincount(classes.of_seen_arc, by_arc, len(classes.seen))
        return risk + work + zeta * float((weights**2).sum()), gradient

    def minimise(self, look_ahead: float) -> Pruning:
        weights = rprop(lambda w: self(w)[1], np.zeros(self.size, np.float32), EPOCHS)
        stored: dict[str, FloatArray] = {}
        for classes in self._classes:
            each = classes.weights_of_all(weights)
            if classes.feature in ARC_FEATURES:
                stored[classes.feature] = each
            else:  # Shared classes fold into the weights of their arcs.
                stored["arc"] = stored.get("arc", 0) + each[classes.of_arc]
        crowd = self._crowd._replace(weight=float(weights[0]))
        if crowd.weight > 0.1 and any(each.feature not in ARC_FEATURES for each in self._classes):
            # What all arcs have in common moves into the crowd, which another graph can use too.
            common = float(self._offsets(weights)[self._risky.graph_arc] @ self._risky.weight)
            stored["arc"] = stored["arc"] - common
            crowd = crowd._replace(usual=crowd.usual - common / crowd.weight)
        return replace(
            Pruning.plain(self._graph, self._beam, look_ahead),
            weights={name: values.astype(np.float16) for name, values in stored.items()},
            crowd=crowd,
            rival=max(float(weights[1]), 0),
        )

    def _offsets(self, weights: FloatArray) -> FloatArray:
        offsets = np.zeros(len(self._seen), weights.dtype)
        for classes in self._classes:
            offsets += weights[classes.part].take(classes.of_seen_arc)
        return offsets

    def _beyond(self, table: Table, margin: FloatArray) -> tuple[float, FloatArray]:
        """The sum of weight × σ(slope · (margin − beam)), and its gradient for each margin."""
        slope = self._constants.slope
        lost = sigmoid(slope * (margin - self._beam))
        weighted = table.weight * lost
        return float(weighted.sum()), slope * weighted * (1 - lost)

    def _work(self, margin: FloatArray) -> tuple[float, FloatArray]:
        active = self._active
        if self._constants.objective == "paper":
            mean_offset = float((active.weight * (margin - active.deficit)).sum())
            return _GAMMA * mean_offset**2, 2 * _GAMMA * mean_offset * active.weight
        spared, by_row = self._beyond(active, margin)
        return float(active.weight.sum()) - spared, -by_row
