from typing import Annotated

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.scripts.kaldi import common
from leanbeam.scripts.kaldi.runner import log


def main(
    lattice_rspecifier: str,
    lattice_wspecifier: str,
    *,
    acoustic_scale: common.AcousticScale = 1.0,
    inv_acoustic_scale: common.InverseAcousticScale = 1.0,
    lm_scale: common.LmScale = 1.0,
    acoustic2lm_scale: Annotated[float, "Add this times the acoustic cost to the graph's"] = 0.0,
    lm2acoustic_scale: Annotated[float, "Add this times the graph cost to the acoustic"] = 0.0,
    write_compact: common.WriteCompact = True,
) -> bool:
    """Scale the costs of lattices.

    Example: lattice-scale --inv-acoustic-scale=10 ark:lat.ark ark:-
    """
    acoustic = common.one_acoustic_scale(acoustic_scale, inv_acoustic_scale)

    def scale(key: str, lattice: Lattice) -> Lattice:
        return lattice.scale(
            acoustic=acoustic,
            graph=lm_scale,
            acoustic_to_graph=acoustic2lm_scale,
            graph_to_acoustic=lm2acoustic_scale,
        )

    tally = common.map_lattices(
        lattice_rspecifier, lattice_wspecifier, scale, compact=write_compact
    )
    log.info("Done %d lattices.", tally.done)
    return tally.done > 0
