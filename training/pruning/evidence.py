"""What fitting knows about a corpus: the sums over its lattices."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.formats.arrays import FloatArray
from leanbeam.graphs.graph import Graph
from leanbeam.training.pruning.objective import Constants, Objective, margins
from leanbeam.training.pruning.risk import (
    Table,
    TableSum,
    beam_losing,
    risk_rows,
    share_beyond,
    work_rows,
)

POSTERIOR_SCALE = {"work": 2.5, "paper": 0.5}
"""For each objective. Losing a near miss costs no word, so it is not worth work; but where the work
is fixed, near misses stand in for speech that we have not seen."""

_USUAL_LOSSES = (0.002, 0.004, 0.008, 0.016, 0.032)


class Share(NamedTuple):
    """What one lattice adds to the evidence."""

    risky: Table
    active: Table
    arcs_spoken: float

    @classmethod
    def of(cls, lattice: Lattice, posteriors: FloatArray, risk: str, ahead: bool) -> "Share":
        risky = risk_rows(lattice, posteriors, risk, ahead)
        return cls(risky, work_rows(lattice, ahead), float(posteriors.sum()))


class Evidence:
    """For one risk, and for a search with or without the acoustic look-ahead."""

    def __init__(self, graph: Graph, risk: str, ahead: bool) -> None:
        self._graph, self._risk, self._ahead = graph, risk, ahead
        self._risky, self._active = TableSum(), TableSum()
        self._lock = threading.Lock()
        self._tables: tuple[Table, Table] | None = None
        self.arcs_spoken = 0.0

    def add(self, lattice: Lattice, posteriors: FloatArray) -> None:
        self.add_share(Share.of(lattice, posteriors, self._risk, self._ahead))

    def add_share(self, share: Share) -> None:
        self._risky.add(share.risky)
        self._active.add(share.active)
        self.arcs_spoken += share.arcs_spoken
        self._tables = None

    @property
    def tables(self) -> tuple[Table, Table]:
        """Of risk and of work."""
        with self._lock:
            self._tables = self._tables or (self._risky.table(), self._active.table())
            return self._tables

    def fit(
        self, features: Sequence[str], beam: float, prior: float, slope: float, objective: str
    ) -> Pruning:
        """ζ is `prior` over the number of arcs spoken, so that more speech outweighs it."""
        constants = Constants(slope, prior / self.arcs_spoken, objective)
        problem = Objective(self._graph, features, *self.tables, beam, constants)
        return problem.minimise(look_ahead=float(self._ahead))

    def share_lost(self, pruning: Pruning) -> float:
        """The risk, with a step in place of the sigmoid."""
        risky = self.tables[0]
        return share_beyond(risky, self._margins(risky, pruning), pruning.beam)

    def beam_losing(self, pruning: Pruning, share: float) -> float:
        risky = self.tables[0]
        return beam_losing(risky, self._margins(risky, pruning), share)

    def hypotheses_kept(self, pruning: Pruning) -> float:
        """Summed over frames."""
        active = self.tables[1]
        return float(active.weight[self._margins(active, pruning) <= pruning.beam].sum())

    def work_for_risk(self, pruning: Pruning) -> float:
        """The logarithm of the hypotheses that it keeps, averaged over beams that lose few arcs."""
        offsets, quantiles = pruning.offsets(self._graph), 1 - np.array(_USUAL_LOSSES)
        risky, active = self.tables
        of_risky, of_active = (
            margins(table, offsets, pruning.crowd, pruning.rival) for table in self.tables
        )
        beams = np.quantile(of_risky, quantiles, weights=risky.weight, method="inverted_cdf")
        return float(np.log1p([active.weight[of_active <= beam].sum() for beam in beams]).mean())

    def _margins(self, table: Table, pruning: Pruning) -> FloatArray:
        return margins(table, pruning.offsets(self._graph), pruning.crowd, pruning.rival)
