import io
from typing import Annotated

from leanbeam.formats.errors import OptionError, located
from leanbeam.formats.io.streams import open_input
from leanbeam.formats.io.text import split_fields
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.tables import read_table, write_table
from leanbeam.scripts.kaldi.common import WriteCompact
from leanbeam.scripts.kaldi.runner import log


def main(
    lattice_rspecifier: str,
    lattice_wspecifier: str,
    *,
    write_compact: WriteCompact = True,
    include: Annotated[str, "Copy only the keys that start the lines of this file"] = "",
    exclude: Annotated[str, "Leave out the keys that start the lines of this file"] = "",
    ignore_missing: Annotated[bool, "Succeed even if nothing is copied"] = False,
) -> bool:
    """Copy lattices, perhaps into another form.

    Example: lattice-copy "ark:gunzip -c lat.1.gz |" ark,t:-
    """
    if include and exclude:
        raise OptionError("should not have both --exclude and --include option!")
    listed = _keys(include or exclude) if include or exclude else set()
    seen = copied = 0
    codec = COMPACT_LATTICE if write_compact else FRAME_LATTICE
    with write_table(lattice_wspecifier, codec) as write:
        for key, lattice in read_table(lattice_rspecifier, codec):
            seen += 1
            if (key in listed) == bool(include):
                write(key, lattice)
                copied += 1
    if include or exclude:
        log.info("Wrote %d out of %d utterances.", copied, seen)
    else:
        log.info("Done copying %d lattices.", copied)
    return ignore_missing or copied > 0


def _keys(name: str) -> set[str]:
    data = io.BytesIO()
    with located(name), open_input(name) as stream:
        stream.copy_to(data)
    text = data.getvalue().decode("utf-8-sig", errors="surrogateescape")
    return {fields[0] for fields in map(split_fields, text.split("\n")) if fields}
