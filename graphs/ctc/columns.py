"""Whether a network's scores have the columns that its graph expects."""

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import MismatchError
from leanbeam.graphs.ctc.alphabet import Alphabet

_FRAMES = 500
_SURE = 5.0  # Nats.


def fitted_columns(ctc: Alphabet, scores: FloatArray, graph: str) -> FloatArray | None:
    """For scores of another width than the tokens'. None if nothing explains that.

    A tokenizer may have been given <s> and </s> after its network was made.
    """
    columns, tokens = scores.shape[1], len(ctc.names)
    if ctc.texts and ctc.blank < columns < tokens and not any(ctc.texts[columns:]):
        return np.pad(
            scores.astype(np.float32), [(0, 0), (0, tokens - columns)], constant_values=-np.inf
        )
    if columns == tokens + 1:
        advice = "If they lack the blank, build it with --blank last or --blank first."
    elif columns == tokens - 1 == ctc.blank:
        advice = "If one of its other tokens is the blank, name that with --blank."
    else:
        return None
    raise MismatchError(f"{columns} columns, but {graph} has {tokens} units. {advice}")


def confirms_blank(ctc: Alphabet, scores: FloatArray) -> bool:
    """Whether these scores show that the blank is where the graph has it. An error if they show
    that it is not: then another token that a blank may be named as fills the gaps."""
    if not (len(scores := scores[:_FRAMES]) and ctc.texts):
        return not ctc.texts
    best = scores.argmax(axis=1)
    wins = np.bincount(best, minlength=len(ctc.names))
    if (usual := int(wins.argmax())) == ctc.blank:
        return True
    if ctc.texts[usual] and 0 < usual < len(wins) - 1:
        return False
    is_sure = (best == usual) & (scores[:, usual] > scores[:, ctc.blank] + _SURE)
    runs = np.count_nonzero(np.diff(is_sure.astype(int), prepend=0) > 0)
    fills_gaps = runs >= 3 and len(np.unique(best)) > 2 if ctc.texts[usual] else runs >= 2
    if fills_gaps and 3 * wins[usual] > len(best) > 50 * wins[ctc.blank]:
        place = "first" if ctc.texts[usual] and ctc.blank == len(wins) - 1 else usual
        raise MismatchError(
            f"the scores use column {usual} as their blank, and not {ctc.blank} "
            f"('{ctc.names[ctc.blank]}'). Build the graph with --blank {place}."
        )
    return False
