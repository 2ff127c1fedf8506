"""What must hold of a graph that comes from a file, before Python indexes with it.

The compiled core checks for itself whatever it indexes with.
"""

import math
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from leanbeam.formats.errors import FileError
from leanbeam.formats.openfst import ARC
from leanbeam.graphs.ctc.alphabet import LETTERS
from leanbeam.graphs.ctc.spelling import Ctc
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.lm.histories import with_parts
from leanbeam.graphs.ngram import STATE, STEP
from leanbeam.graphs.parts import GraphParts

_MOST_LABELS = 1 << 24
_RECORDS = {"arcs": ARC, "states": STATE, "steps": STEP}
_COSTS = ("fst.final_cost", "hmms.transitions", "lookahead")
_HISTORY_COSTS = ("unigram_costs", "surcharges")
_TABLES = ("hmms.units", "hmms.frame_labels", "hmms.phone_units", "ctc.lexicon")


def check_layout(name: str, array: Any) -> None:
    axes = 3 if name == "hmms.transitions" else 2 if name in _TABLES else 1
    field = name.rpartition(".")[2]
    numbers = ("f4", "f8") if name in _COSTS or field in _HISTORY_COSTS else ("u1", "i4", "i8")
    dtypes = [_RECORDS[field]] if field in _RECORDS else list(map(np.dtype, numbers))
    _require(array.dtype in dtypes and array.ndim == axes, name)


def check_graph(graph: GraphParts) -> None:
    parts = graph.settings, graph.fst, graph.hmms, graph.ctc, *with_parts(graph.ngram)
    for part in filter(None, parts):
        for name, kind in get_type_hints(type(part)).items():
            value = getattr(part, name)
            if not isinstance(value, np.ndarray) and not _is_a(value, kind):
                raise FileError(f"{name} in graph.json cannot be {str(value)[:40]!r}")
    _check_settings(graph)
    _check_hmms(graph)
    fst, words = graph.fst, len(graph.words)
    limits = {"input": len(graph.hmms.units), "word": words, "target": fst.num_states}
    _require(all(_within(fst.arcs[name], limit) for name, limit in limits.items()), "fst.arcs")
    first = fst.first_arc
    in_order = len(first) == fst.num_states + 1 and (first[:-1] <= first[1:]).all()
    _require(in_order and first[0] == 0 and first[-1] == len(fst.arcs), "fst.first_arc")
    _require(len(graph.unigram_costs) == words, "lookahead")
    if graph.ngram:
        _require(len(graph.lm_words) == words, "lm_words")
    if graph.ctc:
        _check_ctc(graph.ctc, graph)


def _check_settings(graph: GraphParts) -> None:
    settings = graph.settings
    scale, *logistic = settings.confidence or [1, 1, 0]
    for name, holds in {
        "frame_shift": 0 < settings.frame_shift < 1000,
        "num_units": 0 < settings.num_units < _MOST_LABELS,
        "confidence": 0 < scale < 1000 and len(logistic) == 2 and np.isfinite(logistic).all(),
        "rescoring": all(len(weights) == 3 for weights in settings.rescoring.values()),
    }.items():
        if not holds:
            raise FileError(f"{name} in graph.json cannot be {getattr(settings, name)}")


def _check_hmms(graph: GraphParts) -> None:
    hmms, (labels, states) = graph.hmms, graph.hmms.units.shape
    _require(labels > 0 and states > 0, "hmms.units")
    _require(hmms.transitions.shape[1:] == (states, 2), "hmms.transitions")
    for name, shape, limit in (
        ("topology", (labels,), len(hmms.transitions)),
        ("frame_labels", (labels, 2), _MOST_LABELS),
        ("phone", (labels,), _MOST_LABELS),
        ("position", (labels,), len(Position)),
    ):
        array = getattr(hmms, name)
        _require(array.shape == shape and _within(array, limit), f"hmms.{name}")


def _check_ctc(ctc: Ctc, graph: GraphParts) -> None:
    tokens, words = len(ctc.names), len(graph.words)
    if not (
        len(ctc.letters) == len(ctc.forms) == graph.settings.num_units == tokens
        and len(ctc.texts) in (0, tokens)
        and len(graph.hmms.units) == 2 * tokens + 1
        and _within(np.array([ctc.blank, ctc.separator or 0]), tokens)
        and 0 <= ctc.unknown < words
    ):
        raise FileError("the tokens in graph.json are damaged. Build the graph again.")
    fits = len(ctc.boundary_tokens) < graph.fst.num_states
    _require(fits and _within(ctc.boundary_tokens, tokens), "ctc.boundary_tokens")
    _require(ctc.lexicon.shape[1] == 2 and _within(ctc.lexicon[:, 1], LETTERS), "ctc.lexicon")


def _within(array: Any, limit: int) -> bool:
    return bool(not array.size or 0 <= array.min() <= array.max() < limit)


def _require(holds: Any, name: str) -> None:
    if not holds:
        raise FileError(f"arrays/{name}.npy is damaged. Build the graph again.")


def _is_a(value: Any, kind: Any) -> bool:
    """For what JSON can hold."""
    outer, inner = get_origin(kind), get_args(kind)
    if outer is UnionType:
        return any(_is_a(value, each) for each in inner)
    if outer is list:
        return isinstance(value, list) and all(_is_a(item, inner[0]) for item in value)
    if outer is dict:
        return isinstance(value, dict) and all(_is_a(item, inner[1]) for item in value.values())
    if kind in (int, float) and type(value) is int:
        return abs(value) < 2**31
    if kind is float:
        return isinstance(value, float) and not math.isnan(value)
    return kind is Any or type(value) is kind
