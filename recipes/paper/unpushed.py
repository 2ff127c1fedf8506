"""A chain graph that charges each word's unigram only at its label."""

from dataclasses import replace

import numpy as np

from leanbeam import Graph


def unpushed(graph: Graph) -> Graph:
    """What a state has paid ahead is what its cheapest way through a label is short of the word."""
    fst, arcs, sources = graph.fst, graph.fst.arcs.copy(), graph.fst.sources()
    stay = graph.hmms.transitions[graph.hmms.topology, 0, 0]  # Leaving costs the same.
    own = arcs["cost"] - graph.unigram_costs[arcs["word"]] * (arcs["word"] > 0)
    own -= np.where(np.isfinite(stay), stay, 0)[arcs["input"]] * (arcs["input"] > 0)
    ahead = np.full(fst.num_states, np.inf, np.float32)
    for _ in range(100):
        before = ahead.copy()
        np.minimum.at(ahead, sources, own + np.where(arcs["word"] > 0, 0, ahead[arcs["target"]]))
        if np.allclose(ahead, before, atol=1e-3):
            break
    ahead = np.where(np.isfinite(ahead), ahead, 0)
    arcs["cost"] += ahead[arcs["target"]] - ahead[sources]
    final_cost = fst.final_cost + ahead[fst.start] - ahead
    return replace(graph, fst=replace(fst, arcs=arcs, final_cost=final_cost), folder=None)
