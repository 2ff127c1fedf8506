"""The features that `fit` can give weights to."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from leanbeam.decoder.pruning.weights import ARC_FEATURES, feature_values
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import OptionError
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.positions import label_kinds, state_depths

POSITION, SHARED, CROWD, RIVAL, AHEAD = "position", "shared", "crowd", "rival", "ahead"
_known = WeakKeyDictionary[Graph, list[IntArray]]()


def _available(graph: Graph) -> list[str]:
    applies = {RIVAL: graph.ngram is not None, AHEAD: graph.can_look_ahead}
    every = (*ARC_FEATURES, POSITION, SHARED, CROWD, RIVAL, AHEAD)
    return [name for name in every if applies.get(name, True)]


def checked_features(graph: Graph, features: str | Sequence[str] | None) -> list[str]:
    """All that apply, unless some are named."""
    available = _available(graph)
    if features is None:
        return available
    names = (
        [name.strip() for name in features.split(",")] if isinstance(features, str) else features
    )
    if not names or not set(names) <= set(available):
        raise OptionError(
            f"features must be some of {','.join(available)} for {graph.name}, got '{features}'"
        )
    return [name for name in available if name in names]


def arc_classes(graph: Graph, feature: str) -> list[tuple[IntArray, int]]:
    """For each way in which the feature sorts arcs: each arc's class, and the number of them."""
    if feature in ARC_FEATURES:
        return [feature_values(graph, feature)]
    if feature == POSITION:
        return [(label_kinds(graph)[graph.fst.arcs["input"]], len(Position) + 1)]
    if feature != SHARED:
        return []
    if graph not in _known:
        _known[graph] = [values.astype(np.int32) for values in _shared_classes(graph)]
    return [(values, int(values.max(initial=0)) + 1) for values in _known[graph]]


def _shared_classes(graph: Graph) -> list[IntArray]:
    """Few and large, so that minutes of speech fill them: what an arc is, not which it is."""
    fst, hmms, arcs = graph.fst, graph.hmms, graph.fst.arcs
    label, target, has_word = arcs["input"], arcs["target"], arcs["word"] > 0
    depth = state_depths(graph)[fst.sources()].clip(max=24).astype(np.intp)
    kind = label_kinds(graph)[label]
    fan_out = np.log2(1 + np.diff(fst.first_arc)).astype(np.intp)[target]
    cost = np.nan_to_num(arcs["cost"]).clip(0, 15).astype(np.intp)
    rarity = np.where(
        has_word, 1 + graph.unigram_costs[arcs["word"]].clip(0, 24).astype(np.intp), 0
    )
    classes = [
        (depth * (len(Position) + 1) + kind) * 2 + has_word,
        fan_out * (len(Position) + 1) + kind,
        cost * 2 + has_word,
        rarity,
        np.where(label > 0, 1 + hmms.phone[label], 0) * (len(Position) + 1) + kind,
    ]
    if graph.ctc and graph.ctc.regions.size:
        classes.append(graph.ctc.regions[target].astype(np.intp) * 25 + depth)
    return classes
