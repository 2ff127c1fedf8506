from typing import Annotated

import numpy as np

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.scripts.kaldi import common
from leanbeam.scripts.kaldi.runner import log


def main(
    lattice_rspecifier: str,
    lattice_wspecifier: str,
    *,
    acoustic_scale: common.AcousticScale = 1.0,
    inv_acoustic_scale: common.InverseAcousticScale = 1.0,
    beam: Annotated[float, "Keep the paths this close to the best, after scaling"] = 10.0,
) -> bool:
    """Prune lattices.

    Example: lattice-prune --acoustic-scale=0.1 --beam=4 ark:lat.ark ark:pruned.ark
    """
    totals = np.zeros(4)

    def prune(key: str, lattice: Lattice) -> Lattice:
        pruned = lattice.prune(beam)
        sizes = np.transpose([_size(lattice), _size(pruned)]).ravel()
        log.info(
            "For utterance %s, pruned #states from %d to %d and #arcs from %d to %d", key, *sizes
        )
        totals[:] += sizes
        return pruned

    scale = common.one_acoustic_scale(acoustic_scale, inv_acoustic_scale)
    tally = common.map_lattices(
        lattice_rspecifier, lattice_wspecifier, prune, acoustic_scale=scale, keep_empty=True
    )
    log.info(
        "Overall, pruned from on average %g to %g states, and from %g to %g arcs, "
        "over %d utterances.",
        *totals / max(tally.done, 1),
        tally.done,
    )
    log.info("Done %d lattices.", tally.done)
    return tally.done > 0


def _size(lattice: Lattice) -> tuple[int, int]:
    """States and arcs as Kaldi counts them, for which our end node is only final weights."""
    end = len(lattice.final_cost) - 1
    return end, int(np.count_nonzero(lattice.target != end))
