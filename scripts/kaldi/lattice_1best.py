from typing import Annotated

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.scripts.kaldi.common import AcousticScale, LmScale, map_lattices
from leanbeam.scripts.kaldi.runner import log


def main(
    lattice_rspecifier: str,
    lattice_wspecifier: str,
    *,
    acoustic_scale: AcousticScale = 1.0,
    lm_scale: LmScale = 1.0,
    word_ins_penalty: Annotated[float, "A cost for each word; as in Kaldi, only if positive"] = 0.0,
) -> bool:
    """Write each lattice's best path as a lattice, with its costs unscaled.

    Example: lattice-1best --acoustic-scale=0.1 ark:lat.ark ark:best.ark
    """

    def best(key: str, lattice: Lattice) -> Lattice:
        scaled = lattice.scale(acoustic=acoustic_scale, graph=lm_scale)
        return lattice.only(scaled.add_penalty(max(word_ins_penalty, 0)).best_path())

    tally = map_lattices(lattice_rspecifier, lattice_wspecifier, best)
    log.info("Done converting %d to best path, %d had errors.", tally.done, tally.failed)
    return tally.done > 0
