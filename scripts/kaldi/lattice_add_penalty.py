from typing import Annotated

from leanbeam.scripts.kaldi.common import map_lattices
from leanbeam.scripts.kaldi.runner import log


def main(
    lattice_rspecifier: str,
    lattice_wspecifier: str,
    *,
    word_ins_penalty: Annotated[float, "The graph cost to add for each word"] = 0.0,
) -> bool:
    """Add a cost to each word of lattices.

    Example: lattice-add-penalty --word-ins-penalty=0.5 ark:- ark:-
    """
    tally = map_lattices(
        lattice_rspecifier, lattice_wspecifier, lambda _, lat: lat.add_penalty(word_ins_penalty)
    )
    log.info("Done adding word insertion penalty to %d lattices.", tally.done)
    return tally.done > 0
