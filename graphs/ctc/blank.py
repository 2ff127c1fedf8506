"""Which of a CTC model's outputs is the blank."""

import logging
import re

from leanbeam.formats.errors import OptionError

_log = logging.getLogger(__name__)
_BLANKS = ("<blank>", "<blk>", "<ctc>", "<pad>", "[pad]", "[blank]", "", "<eps>", "<epsilon>")
_PLAIN_BLANKS = ("_", "-", "ϵ", "ε")
_DISAMBIGUATION = re.compile(r"#\d+")


def find_blank(names: list[str], wanted: int | str | None) -> tuple[list[str], int]:
    """The name of each output, with one for the blank if they lack it, and the blank's column."""
    while _DISAMBIGUATION.fullmatch(names[-1]) and len(names) > 2:
        names = names[:-1]  # Symbol tables list these after the model's outputs.
    folded = [name.lower() for name in names]
    named = next((folded.index(name) for name in _BLANKS if name in folded), None)
    if named is None:
        named = next((end for end in (0, len(names) - 1) if names[end] in _PLAIN_BLANKS), None)
    if wanted is None and named is not None:
        return names, named
    if wanted is None:
        _log.warning("no token is named as a blank, so it is taken to follow them. See --blank.")
    if wanted in ("first", "last", None):
        if named != (0 if wanted == "first" else len(names) - 1):
            names = ["<blank>", *names] if wanted == "first" else [*names, "<blank>"]
        return names, 0 if wanted == "first" else len(names) - 1
    if isinstance(wanted, str) and not wanted.isdecimal() and wanted in names:
        return names, names.index(wanted)
    if not str(wanted).isdecimal() or int(str(wanted)) >= len(names):
        raise OptionError(f"blank must be first, last, a token or its number, got {wanted}")
    return names, int(str(wanted))
