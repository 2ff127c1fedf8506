"""What fitting minimises: risk + ζ‖Λ‖² + γR₂ (Hori et al. 2010, eqs. 9 and 12)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leanbeam.decoder.pruning import feature_values
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.graphs.graph import Graph
from leanbeam.training.risk import RiskTable, expected_risk
from leanbeam.training.rprop import rprop

EPOCHS = 60


@dataclass(frozen=True)
class Constants:
    slope: float
    """Of the sigmoid, per nat."""
    zeta: float
    """Weight of ‖Λ‖², which keeps what was seen rarely near the plain beam."""
    gamma: float
    """Weight of R₂, which keeps the number of hypotheses near the plain beam's."""


class Objective:
    """Λ is one vector: the weights of each feature in turn."""

    def __init__(
        self,
        graph: Graph,
        features: Sequence[str],
        table: RiskTable,
        active_count: IntArray,
        beam: float,
        constants: Constants,
    ) -> None:
        self._table, self._beam, self._constants = table, beam, constants
        self._active_share = (active_count / max(active_count.sum(), 1)).astype(np.float32)
        self._features: dict[str, tuple[IntArray, slice]] = {}
        self.size = 0
        for feature in features:
            values, count = feature_values(graph, feature)
            self._features[feature] = values.astype(np.intp), slice(self.size, self.size + count)
            self.size += count

    def offsets(self, weights: FloatArray) -> FloatArray:
        return np.asarray(sum(weights[part][values] for values, part in self._features.values()))

    def __call__(self, weights: FloatArray) -> tuple[float, FloatArray]:
        """The value and its gradient.

        R₂ is the squared mean offset of all *active* hypotheses, not of the lattice's: an arc that
        is often active and never right is the very one to tighten.
        """
        slope, zeta, gamma = self._constants.slope, self._constants.zeta, self._constants.gamma
        offsets = self.offsets(weights)
        risk, by_arc = expected_risk(self._table, offsets, self._beam, slope)
        mean_offset = float((self._active_share * offsets).sum())
        by_arc += 2 * gamma * mean_offset * self._active_share
        gradient = 2 * zeta * weights
        for values, part in self._features.values():
            gradient[part] += np.bincount(values, by_arc, part.stop - part.start)
        return risk + zeta * float((weights**2).sum()) + gamma * mean_offset**2, gradient

    def minimise(self) -> dict[str, FloatArray]:
        weights = rprop(lambda w: self(w)[1], np.zeros(self.size, np.float32), EPOCHS)
        return {feature: weights[part] for feature, (_, part) in self._features.items()}
