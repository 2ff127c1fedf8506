from typing import Annotated

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.scripts.kaldi.common import AcousticScale, LmScale, Tally
from leanbeam.scripts.kaldi.runner import DEFAULT_ONLY, NO_EFFECT, log


def main(
    lattice_rspecifier: str,
    lattice_wspecifier: str,
    *,
    n: Annotated[int, "How many word sequences"] = 1,
    acoustic_scale: AcousticScale = 1.0,
    lm_scale: LmScale = 1.0,
    random: Annotated[bool, DEFAULT_ONLY] = False,
    srand: Annotated[int, NO_EFFECT] = 0,
) -> bool:
    """Write the N best word sequences as lattices, under the keys KEY-1, KEY-2 and so on.

    Example: lattice-to-nbest --acoustic-scale=0.1 --n=10 ark:lat.ark ark:nbest.ark
    """

    def nbest(key: str, lattice: Lattice) -> list[Lattice]:
        scaled = lattice.scale(acoustic=acoustic_scale, graph=lm_scale)
        return [lattice.only(path) for path in scaled.nbest(n)]

    tally, written = Tally(), 0
    with write_table(lattice_wspecifier, COMPACT_LATTICE) as write:
        for key, paths in tally.each(lattice_rspecifier, nbest):
            for rank, path in enumerate(paths, 1):
                write(f"{key}-{rank}", path)
            written += len(paths)
    line = "Done applying N-best algorithm to %d lattices with n = %d, average actual #paths is %g"
    log.info(line, tally.done, n, written / max(tally.done, 1))
    return tally.done > 0
