from collections.abc import Sequence
from contextlib import closing
from typing import Annotated

from leanbeam.decoder.edits import Edits, count_edits
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.errors import SearchError
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.formats.kaldi.values import INTEGER, INTEGERS
from leanbeam.scripts.kaldi import common
from leanbeam.scripts.kaldi.runner import DEFAULT_ONLY, log


def main(
    test_lattice_rspecifier: str,
    reference_rspecifier: str,
    transcriptions_wspecifier: str,
    edit_distance_wspecifier: str = "",
    *,
    wildcard_symbols: Annotated[str, "Words that never count as errors, as in 3:4"] = "",
    write_lattices: Annotated[str, "A table for the oracle paths as lattices"] = "",
    word_symbol_table: common.WordTable = "",
    wildcard_symbols_list: Annotated[str, DEFAULT_ONLY] = "",
) -> bool:
    """Find the path of each lattice that is closest to its reference.

    Example: lattice-oracle ark:lat.ark ark:text.int ark,t:oracle.int
    """
    wildcards = common.integers(wildcard_symbols, "wildcard-symbols")
    show_words, tally, total = common.word_printer(word_symbol_table), common.Tally(), Edits()

    def oracle(key: str, lattice: Lattice) -> tuple[Lattice, Sequence[int], Sequence[int]]:
        if (reference := references.get(key)) is None:
            raise SearchError("No reference present")
        path = lattice.oracle(reference, wildcards)
        found, said = (
            [w for w in each if w not in wildcards] for each in (path.word_ids, reference)
        )
        return lattice.only(path), found, said

    with (
        closing(Lookup(reference_rspecifier, INTEGERS)) as references,
        write_table(transcriptions_wspecifier, INTEGERS) as write_words,
        write_table(edit_distance_wspecifier, INTEGER) as write_distance,
        write_table(write_lattices, COMPACT_LATTICE) as write_lattice,
    ):
        for key, (path, found, said) in tally.each(test_lattice_rspecifier, oracle):
            total += (edits := count_edits(said, found))
            log.info("%s sub ]", _summary(edits))
            write_distance(key, edits.errors)
            write_words(key, found)
            write_lattice(key, path)
            show_words(f"{key} (oracle)", found)
            show_words(f"{key} (reference)", said)
    log.info("Overall %s substitutions ]", _summary(total))
    log.info("Scored %d lattices, %d not present in ref.", tally.done, tally.failed)
    return True


def _summary(edits: Edits) -> str:
    return (
        f"%WER {common.ratio(100 * edits.errors, edits.words):g} [ {edits.errors} / {edits.words}, "
        f"{edits.insertions} insertions, {edits.deletions} deletions, {edits.substitutions}"
    )
