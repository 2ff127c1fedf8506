"""Give HCL a unigram, and move its costs towards the start of each word."""

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.hmms import Hmms

_MOST_ROUNDS = 400
_CLOSE_ENOUGH = 1.001
_WIDEST_COST = 60.0


def with_unigram(hcl: Automaton, word_costs: FloatArray, leave_costs: FloatArray) -> Automaton:
    """A path has then paid, at any state, what all the words that can come next cost together.

    `leave_costs` are left out of that sum: over all durations, an HMM is left for certain.
    A whole path costs what it did and its words, however well the sums have converged.
    """
    arcs, sources = hcl.arcs.copy(), hcl.sources()
    arcs["cost"] += np.where(arcs["word"] > 0, word_costs[arcs["word"]], 0)
    ahead = _costs_to_next_word(hcl, arcs["cost"] - leave_costs[arcs["input"]])
    arcs["cost"] += ahead[arcs["target"]] - ahead[sources]
    final_cost = (hcl.final_cost + ahead[hcl.start] - ahead).astype(np.float32)
    return Automaton(arcs, hcl.first_arc, final_cost, hcl.start)


def _costs_to_next_word(fst: Automaton, costs: FloatArray) -> FloatArray:
    """In the log semiring, through the next word label. 0 for a state with no word ahead."""
    sources, targets, is_word = fst.sources(), fst.arcs["target"], fst.arcs["word"] > 0
    weights = np.exp(-costs.astype(np.float64).clip(-_WIDEST_COST, _WIDEST_COST))
    mass = own = np.bincount(sources[is_word], weights[is_word], fst.num_states)
    onward = ~is_word & (targets != sources)
    sources, targets, weights = sources[onward], targets[onward], weights[onward]
    for _ in range(_MOST_ROUNDS):
        before, mass = mass, own + np.bincount(sources, weights * mass[targets], fst.num_states)
        np.minimum(mass, np.exp(_WIDEST_COST), out=mass)
        if (mass <= _CLOSE_ENOUGH * before).all():
            break
    return np.asarray(-np.log(np.where(mass > 0, mass, 1)))


def leave_costs(hmms: Hmms, model: TransitionModel) -> FloatArray:
    """For each label, what the arcs after it pay for leaving its self-loop."""
    stay = hmms.transitions[hmms.topology, 0, 0]
    log_stay = model.transitions["log_prob"][hmms.frame_labels[:, 1]].clip(max=-1e-6)
    return np.where(np.isfinite(stay), stay / log_stay * np.log1p(-np.exp(log_stay)), 0)
