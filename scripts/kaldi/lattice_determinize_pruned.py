from typing import Annotated

from leanbeam.decoder.lattice.lattice import MAX_BYTES, Lattice, determinize_within
from leanbeam.scripts.kaldi.common import AcousticScale, map_lattices, memory_limit
from leanbeam.scripts.kaldi.runner import DEFAULT_ONLY, NO_EFFECT, log


def main(
    lattice_rspecifier: str,
    lattice_wspecifier: str,
    *,
    acoustic_scale: AcousticScale = 1.0,
    beam: Annotated[float, "Keep the paths this close to the best, after scaling"] = 10.0,
    max_mem: Annotated[int, "Bytes, past which the beam narrows"] = MAX_BYTES,
    write_compact: Annotated[bool, DEFAULT_ONLY] = True,
    max_arcs: Annotated[int, DEFAULT_ONLY] = -1,
    max_states: Annotated[int, DEFAULT_ONLY] = -1,
    minimize: Annotated[bool, NO_EFFECT] = False,
    delta: Annotated[float, NO_EFFECT] = 1 / 1024,
    max_loop: Annotated[int, NO_EFFECT] = 0,
    retry_cutoff: Annotated[float, NO_EFFECT] = 0.5,
) -> bool:
    """Keep only the best path for each word sequence, within a beam.

    Example: lattice-determinize-pruned --acoustic-scale=0.1 --beam=6 ark:raw.ark ark:lat.ark
    """
    narrowed = []

    def determinize(key: str, lattice: Lattice) -> Lattice:
        lattice, reached = determinize_within(lattice, beam, memory_limit(max_mem))
        if reached < beam:
            log.warning("For key %s, determinization narrowed its beam to %g", key, reached)
            narrowed.append(key)
        return lattice

    tally = map_lattices(
        lattice_rspecifier,
        lattice_wspecifier,
        determinize,
        acoustic_scale=acoustic_scale,
        keep_empty=True,
    )
    log.info(
        "Done %d lattices, determinization finished earlier than specified by the beam "
        "(or output was empty) on %d of these.",
        tally.done,
        len(narrowed) + tally.failed,
    )
    return tally.done > 0
