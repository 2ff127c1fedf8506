from typing import Annotated

from leanbeam.scripts.kaldi.common import map_lattices
from leanbeam.scripts.kaldi.runner import NO_EFFECT, log


def main(
    lattice_rspecifier: str,
    lm_fst_in: str,
    lattice_wspecifier: str,
    *,
    lm_scale: Annotated[float, "Multiplies the costs that are added; often 1 or -1"] = 1.0,
    num_states_cache: Annotated[int, NO_EFFECT] = 50000,
) -> bool:
    """Add a language model's cost for each sentence to the graph costs of lattices.

    Its back-off arcs must have no label: project G.fst on its output first.
    Example: lattice-lmrescore --lm-scale=-1 ark:lat.ark G.words.fst ark:-
    """
    tally = map_lattices(
        lattice_rspecifier, lattice_wspecifier, lambda _, lat: lat.add_lm(lm_fst_in, lm_scale)
    )
    log.info("Done %d lattices, failed for %d", tally.done, tally.failed)
    return tally.done > 0
