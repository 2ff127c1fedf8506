"""Forward-backward: how probable a lattice's arcs and labels are."""

import numpy as np

from leanbeam.decoder.lattice import algebra
from leanbeam.decoder.lattice.base import BaseLattice
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import SearchError, core_errors


def of_arcs(lattice: BaseLattice, scale: float = 1.0) -> FloatArray:
    with core_errors(SearchError):
        paths = algebra.paths_of(lattice, lattice.costs(), scale)
        before, after = paths.forward(sum=True), paths.backward(sum=True)
    through = before[lattice.source] + scale * lattice.costs() + after[lattice.target]
    return np.asarray(np.exp(after[0] - through))


def of_frames(lattice: BaseLattice) -> list[list[tuple[int, float]]]:
    shares = np.repeat(of_arcs(lattice), lattice.duration)
    starts = algebra.paths_of(lattice, lattice.duration.astype(float)).forward(sum=False)[
        lattice.source
    ]
    offsets = np.nan_to_num(starts, posinf=0) - (np.cumsum(lattice.duration) - lattice.duration)
    frames = np.repeat(offsets.astype(np.int64), lattice.duration) + np.arange(len(shares))
    keys, rows = np.unique((frames << 32 | lattice.alignment)[shares > 0], return_inverse=True)
    posteriors: list[list[tuple[int, float]]] = []
    for key, share in zip(keys.tolist(), np.bincount(rows, shares[shares > 0]), strict=True):
        posteriors += [[] for _ in range(len(posteriors), (key >> 32) + 1)]
        posteriors[-1].append((key & 0xFFFFFFFF, float(share)))
    return posteriors
