"""Signs that a model folder's tables are from another model, which would decode without a fault."""

from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import MismatchError
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.graphs.graph import Graph

_MOST_STRAYS = 0.1


def too_many_strays(strays: int, among: int) -> bool:
    """A table has a few symbols that are no words, and may have a few with no pronunciation."""
    return strays > _MOST_STRAYS * among + 3


def check_table_ends_with_graph(path: Path, words: list[str], said: IntArray) -> None:
    """A graph with a small grammar leaves words out all over its table. One that says nearly every
    word up to some number, and none of the many after it, was made with a shorter table."""
    used = np.flatnonzero(np.bincount(said, minlength=1)[1:]) + 1
    last = int(used.max(initial=0))
    unused = (words.index("#0") if "#0" in words else len(words)) - 1 - last
    if len(used) > (1 - _MOST_STRAYS) * last and too_many_strays(unused, last):
        raise MismatchError(
            f"{path}: it has {last + unused} words, but the graph says just the first {last}. "
            "Is it another model's? If not, take the others out."
        )


def names_its_phones(table: list[str], graph: Graph) -> bool:
    """Vosk never reads phones.txt, so a stale one goes unnoticed, as in its Korean model."""
    spoken = np.unique(graph.hmms.phone[1:]).tolist()
    return all(phone < len(table) and table[phone][:1] not in ("", "#") for phone in spoken)


def check_boundaries(
    folder: Path, boundaries: dict[int, str], graph: Graph, model: TransitionModel
) -> None:
    spoken = set(graph.hmms.phone[1:].tolist())
    if boundaries and not spoken <= boundaries.keys() <= model.topology.keys():
        raise MismatchError(
            f"{folder}: its word_boundary.int has {len(boundaries)} phones, and final.mdl has "
            f"{len(model.topology)}. One of them is cut off, or from another model."
        )
