"""The searches that `fit` learns from and compares with."""

from dataclasses import replace

from leanbeam.decoder.pruning.weights import LEAST_ACTIVE, MOST_ACTIVE, Pruning
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import STAGES
from leanbeam.graphs.positions import phone_stages

WIDEST = 1.3
"""Times the graph's beam: the search from which `max_disagreement` counts."""
_WORK_FOR_PHONE_PAIR, _WORK_FOR_BIGRAM_ITEM = 0.04, 0.016


def has_bigram(graph: Graph) -> bool:
    """As chain graphs have. Their scores are flat, so a beam alone lets in any number of paths."""
    return graph.can_look_ahead and not graph.hmms.has_stages


def limited(pruning: Pruning, graph: Graph) -> Pruning:
    """With the limits on hypotheses that suit the graph."""
    if not has_bigram(graph):
        return pruning
    least = min(graph.settings.min_active, LEAST_ACTIVE) if pruning.look_ahead else None
    return replace(pruning, min_active=least, max_active=MOST_ACTIVE)


def plain_search(graph: Graph, beam: float) -> Pruning:
    return limited(Pruning.plain(graph, beam), graph)


def lattice_search(graph: Graph, beam: float | None) -> Pruning:
    """Wider than the graph's own beam, and than `beam`."""
    step = 1.2 if has_bigram(graph) else 1.1
    wide = step * graph.settings.beam
    while beam and wide < 1.1 * beam:
        wide *= step  # In steps, so that nearby beams share their lattices.
    search = limited(Pruning.plain(graph, round(wide, 2), graph.can_look_ahead), graph)
    return replace(search, max_active=3000) if has_bigram(graph) else search


def widest_search(graph: Graph) -> Pruning:
    search = Pruning.plain(graph, round(WIDEST * graph.settings.beam, 2), graph.can_look_ahead)
    return replace(search, max_active=10_000) if has_bigram(graph) else search


def look_ahead_work(graph: Graph) -> float:
    """What the look-ahead costs in each frame, measured in the time of one hypothesis."""
    if not has_bigram(graph):
        return _WORK_FOR_PHONE_PAIR * (len(phone_stages(graph).first_unit) // STAGES) ** 2
    _, loops, entries = graph.hmm_bigram
    return _WORK_FOR_BIGRAM_ITEM * (len(loops) + len(entries) + graph.settings.num_units)
