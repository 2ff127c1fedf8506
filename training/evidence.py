"""What fitting knows about a corpus: the sums over its lattices."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.arrays import FloatArray
from leanbeam.graphs.graph import Graph
from leanbeam.training.objective import Constants, Objective
from leanbeam.training.risk import RiskSum, RiskTable, risk_rows

POSTERIOR_SCALE = 0.5
"""Below 1, so that near misses count too: they stand in for speech that we have not seen."""


class Evidence:
    """For one risk, and for a search with or without the acoustic look-ahead."""

    def __init__(self, graph: Graph, risk: str, ahead: bool) -> None:
        self._graph, self._risk, self._ahead = graph, risk, ahead
        self._sum = RiskSum()
        self._active = np.zeros(len(graph.fst.arcs), np.int64)
        self.arcs_spoken = 0.0

    def add(self, lattice: Lattice, posteriors: FloatArray) -> None:
        assert lattice.trace is not None
        self._sum.add(risk_rows(lattice, posteriors, self._risk, self._ahead))
        self._active[lattice.trace.active_arc] += lattice.trace.active_count[:, int(self._ahead)]
        self.arcs_spoken += float(posteriors.sum())

    @cached_property
    def table(self) -> RiskTable:
        """Only once every lattice has been added."""
        return self._sum.table()

    def fit(
        self, features: Sequence[str], beam: float, prior: float, slope: float, gamma: float = 1.0
    ) -> dict[str, FloatArray]:
        """The weights for these features of arcs.

        ζ is `prior` over the number of arcs spoken, so that more speech outweighs it. γ only holds
        the mean offset near zero, which any value from about 1 up does.
        """
        if not features:
            return {}
        constants = Constants(slope, prior / self.arcs_spoken, gamma)
        objective = Objective(self._graph, features, self.table, self._active, beam, constants)
        return {name: weights.astype(np.float16) for name, weights in objective.minimise().items()}
