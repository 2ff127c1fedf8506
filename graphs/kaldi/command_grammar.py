"""A G.fst that is no back-off model, and is compiled in whole."""

from leanbeam.formats import pywrapfst
from leanbeam.formats.errors import FileError
from leanbeam.formats.openfst import Automaton, from_pywrapfst, to_pywrapfst
from leanbeam.graphs.transducers import DELTA, Fst

_MOST_STATES = 200_000


def determinised(grammar: Automaton, backoff_word: int | None) -> Fst:
    """With L's symbol for back-off on the arcs with no word, so that L ∘ G determinises too."""
    fst = to_pywrapfst(grammar.without_impossible_arcs())
    fst = fst.relabel_pairs(ipairs=[(0, backoff_word)]) if backoff_word else fst.rmepsilon()
    pairs = pywrapfst.EncodeMapper("standard", encode_labels=True)
    limit = _MOST_STATES + grammar.num_states
    # To keep to a limit OpenFst needs shortest distances, and a loop of negative cost has none.
    lift = -float(from_pywrapfst(fst.copy()).arcs["cost"].min(initial=0))
    fst = pywrapfst.determinize(_plus(fst, lift).encode(pairs), delta=DELTA, nstate=limit)
    if fst.num_states() >= limit:
        raise FileError(
            "the grammar does not determinise: it has loops that accept the same words at "
            "different costs. Give them the same costs, or tell them apart."
        )
    fst = _plus(fst.decode(pairs), -lift)
    if not fst.properties(pywrapfst.I_DETERMINISTIC, True):
        raise FileError("the grammar turns the same words into different ones, which is ambiguous")
    return fst


def _plus(fst: Fst, cost: float) -> Fst:
    """With `cost` added to every arc and every final state."""
    return pywrapfst.arcmap(fst, map_type="times", weight=cost) if cost else fst
