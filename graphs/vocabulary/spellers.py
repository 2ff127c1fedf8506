"""The speller of a graph, which is made on first use and stays with it."""

from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.speller import Speller


def speller_of(graph: Graph) -> Speller:
    if "_speller" not in vars(graph):  # A start that needs none does not import them either.
        from leanbeam.graphs.vocabulary.ctc_speller import CtcSpeller
        from leanbeam.graphs.vocabulary.hmm_speller import HmmSpeller

        keep_speller(CtcSpeller(graph) if graph.ctc else HmmSpeller(graph))
    speller: Speller = vars(graph)["_speller"]
    return speller


def keep_speller(speller: Speller) -> None:
    vars(speller.graph)["_speller"] = speller
