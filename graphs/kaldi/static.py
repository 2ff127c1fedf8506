"""Take over a static HCLG that Kaldi built."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError, MismatchError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.lang import read_word_boundaries
from leanbeam.formats.kaldi.tables import read_object
from leanbeam.formats.kaldi.transition_model import TransitionModel, read_transition_model
from leanbeam.formats.openfst import Automaton
from leanbeam.formats.symbols import read_symbols
from leanbeam.graphs.folder import own_folder
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.kaldi.hmms import kaldi_hmms, kaldi_settings

_MOST_WORDS = 10**7


def import_graph(hclg: PathLike, transition_model: PathLike, words: Path) -> Graph:
    if own_folder(hclg):
        raise FileError(f"{hclg}: this is a leanbeam graph already. Decode with its folder.")
    model, symbols = read_transition_model(transition_model), read_symbols(words)
    boundaries, fst = read_word_boundaries(words.parent), read_object(hclg, FST)
    with located(f"{hclg} with {transition_model} and {words}"):
        graph = static_graph(fst, model, symbols, boundaries)
    phones = read_symbols(path) if (path := words.with_name("phones.txt")).is_file() else []
    return replace(graph, settings=replace(graph.settings, phones=phones))


def static_graph(
    fst: Automaton,
    model: TransitionModel,
    words: list[str] | None = None,
    boundaries: dict[int, str] | None = None,
    *,
    fold_loops: bool = True,
) -> Graph:
    """Without `words`, a word's text is its number.

    Folding each self-loop into the arcs before it changes no path and no cost. It makes the search
    faster and gives pruning its arcs, but a lattice then keeps only one start for each end of an
    arc, so its second-best paths may be aligned a little worse than they could be.
    """
    words = _checked_words(fst, model, words)
    arcs, sources = fst.arcs, fst.sources()
    loop_of_state = _foldable_loops(fst, sources) if fold_loops else np.full(fst.num_states, -1)
    kept = np.ones(len(arcs), bool)
    kept[loop_of_state[loop_of_state >= 0]] = False
    loop = loop_of_state[arcs["target"][kept]]
    loop_ids = np.where(loop >= 0, arcs["input"][loop], 0)
    loop_costs, cost_index = np.unique(
        np.where(loop >= 0, arcs["cost"][loop], 0), return_inverse=True
    )

    sizes = (len(model.transitions), len(model.transitions), max(len(loop_costs), 1))
    folded = arcs[kept]
    keys = np.ravel_multi_index((folded["input"], loop_ids, cost_index), sizes)
    distinct, labels = np.unique(np.r_[0, keys * (folded["input"] > 0)], return_inverse=True)
    folded["input"] = labels[1:]
    ids, loop_ids, cost_index = np.array(np.unravel_index(distinct, sizes))
    return Graph(
        Automaton.from_arcs(sources[kept], folded, fst.final_cost, fst.start),
        kaldi_hmms(model, ids, loop_ids, np.r_[loop_costs, 0][cost_index], boundaries or {}),
        words,
        ngram=None,
        lm_words=np.zeros(0, np.int32),
        unigram_costs=np.zeros(len(words), np.float32),
        settings=kaldi_settings(model, kind="Kaldi's static HCLG"),
    )


def _foldable_loops(fst: Automaton, sources: IntArray) -> IntArray:
    """For each state, its one self-loop if every path comes in by an arc that takes a frame."""
    arcs = fst.arcs
    emitting = arcs["input"] > 0
    loops = np.flatnonzero(emitting & (arcs["target"] == sources))
    loop_of_state = np.full(fst.num_states, -1)
    loop_of_state[sources[loops]] = np.where(arcs["word"][loops] == 0, loops, -1)
    loop_of_state[np.bincount(sources[loops], minlength=fst.num_states) > 1] = -1
    loop_of_state[np.r_[fst.start, arcs["target"][~emitting]]] = -1
    return loop_of_state


def _checked_words(fst: Automaton, model: TransitionModel, words: list[str] | None) -> list[str]:
    if not 0 <= fst.start < fst.num_states:
        raise FileError("the graph has no start state")
    if not np.isfinite(fst.final_cost).any():
        raise FileError("the graph has no final state")
    label, ids = fst.arcs["input"].max(initial=0), len(model.transitions) - 1
    if label > ids:
        raise MismatchError(
            f"the graph has the transition id {label}, but the model has only {ids}. "
            "Use the model that it was built for."
        )
    _check_loops_follow_their_state(fst, model)
    used = np.unique(np.r_[0, fst.arcs["word"]]).tolist()
    if words is None and used[-1] < _MOST_WORDS:
        return [str(number) for number in range(used[-1] + 1)]
    for word in used[1:]:
        if words is None or word >= len(words) or not words[word]:
            raise MismatchError(f"the graph has the word {word}, which the word table lacks")
    assert words is not None
    return words


def _check_loops_follow_their_state(fst: Automaton, model: TransitionModel) -> None:
    """Another model with enough transitions would decode, to nonsense. But an id that the model
    calls a self-loop must be one in the graph, and with the wrong model many are not."""
    labels = fst.arcs["input"]
    is_loop = (model.transitions["self_loop"][labels] == labels) & (labels > 0)
    loops_in_graph = (fst.arcs["target"] == fst.sources()) & (labels > 0)
    if (loops_in_graph & ~is_loop).sum() > 0.1 * loops_in_graph.sum() + 10 and is_loop.any():
        raise MismatchError(
            "the graph's self-loops are not the model's. Use the model that it was built for."
        )
