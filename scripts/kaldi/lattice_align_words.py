from pathlib import Path
from typing import Annotated

from leanbeam.decoder.lattice import word_arcs
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.words import WordReader
from leanbeam.formats.errors import OptionError, SearchError, core_errors
from leanbeam.formats.kaldi.lang import read_boundary_file
from leanbeam.formats.kaldi.transition_model import read_transition_model
from leanbeam.graphs.kaldi.hmms import transition_positions
from leanbeam.scripts.kaldi.common import map_lattices
from leanbeam.scripts.kaldi.runner import DEFAULT_ONLY, NO_EFFECT, log


def main(
    word_boundary_file: str,
    model: str,
    lattice_rspecifier: str,
    lattice_wspecifier: str,
    *,
    silence_label: Annotated[int, "The word for arcs of silence"] = 0,
    partial_word_label: Annotated[int, "The word for one that the end cuts short"] = 0,
    max_expand: Annotated[float, "If positive, fail past this many times the states"] = 0.0,
    reorder: Annotated[bool, DEFAULT_ONLY] = True,
    output_error_lats: Annotated[bool, DEFAULT_ONLY] = True,
    test: Annotated[bool, NO_EFFECT] = False,
) -> bool:
    """Make each arc one word or one silence, with just its frames.

    Example: lattice-align-words word_boundary.int final.mdl ark:lat.ark ark:aligned.ark
    """
    if not all(0 <= label < 2**31 for label in (silence_label, partial_word_label)):
        raise OptionError("--silence-label and --partial-word-label must be numbers of words")
    boundaries = read_boundary_file(Path(word_boundary_file))
    positions = transition_positions(read_transition_model(model), boundaries)
    reader = WordReader(positions, word_arcs.FRAME_SHIFT, repeats=False)

    def aligned(key: str, lattice: Lattice) -> Lattice:
        if lattice.alignment.max(initial=0) >= len(reader.positions):
            raise SearchError(f"it has transitions that {model} lacks")
        expanded = min(2**31 - 1, 1000 + max_expand * len(lattice.final_cost))
        most = int(expanded) if max_expand > 0 else word_arcs.MAX_NODES
        with core_errors(SearchError):
            return word_arcs.align(lattice, reader, silence_label, partial_word_label, most)

    tally = map_lattices(lattice_rspecifier, lattice_wspecifier, aligned)
    log.info("Successfully aligned %d lattices; %d had errors.", tally.done, tally.failed)
    return tally.done > tally.failed
