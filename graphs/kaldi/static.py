"""Take over a static HCLG that Kaldi built."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError, MismatchError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.kaldi.fsts import FST_FILE
from leanbeam.formats.kaldi.lang import read_word_boundaries
from leanbeam.formats.kaldi.tables import read_object
from leanbeam.formats.kaldi.transition_model import TransitionModel, read_transition_model
from leanbeam.formats.openfst import Automaton
from leanbeam.formats.symbols import read_symbols
from leanbeam.graphs.folder import own_folder
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import Hmms
from leanbeam.graphs.kaldi.hmms import kaldi_hmms, kaldi_settings

_MOST_WORDS = 10**7


def import_graph(hclg: PathLike, transition_model: PathLike, words: Path) -> Graph:
    if own_folder(hclg):
        raise FileError(f"{hclg}: this is a leanbeam graph already. Decode with its folder.")
    model, (fst, symbols, renumbered) = (
        read_transition_model(transition_model),
        read_object(hclg, FST_FILE),
    )
    if renumbered:
        raise FileError(
            f"{hclg}: a look-ahead FST, which needs the Gr.fst that was made with it. "
            "Give the model's folder as --model."
        )
    symbols = symbols if symbols and not words.exists() else read_symbols(words)
    boundaries = read_word_boundaries(words.parent)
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
    check_transitions(fst, model)
    words = checked_words(fst, words)
    return Graph(
        *labelled_with_hmms(fst, model, boundaries or {}, fold_loops=fold_loops),
        words,
        ngram=None,
        lm_words=np.zeros(0, np.int32),
        unigram_costs=np.zeros(len(words), np.float32),
        settings=kaldi_settings(model, kind="Kaldi's static HCLG"),
    )


def labelled_with_hmms(
    fst: Automaton, model: TransitionModel, boundaries: dict[int, str], *, fold_loops: bool = True
) -> tuple[Automaton, Hmms]:
    """In place of transition ids."""
    arcs = fst.arcs
    loop_of_state = _foldable_loops(fst) if fold_loops else np.full(fst.num_states, -1)
    has_loop = loop_of_state >= 0
    kept = np.ones(len(arcs), bool)
    kept[loop_of_state[has_loop]] = False
    folded = fst.keeping(kept)

    loops = np.zeros(fst.num_states, arcs.dtype)
    loops[has_loop] = arcs[loop_of_state[has_loop]]
    inputs, targets = folded.arcs["input"], folded.arcs["target"]
    loop_costs = np.unique(loops["cost"][targets])
    cost_index = np.searchsorted(loop_costs, loops["cost"])[targets]
    sizes = (len(model.transitions), len(model.transitions), max(len(loop_costs), 1))
    keys = np.ravel_multi_index((inputs, loops["input"][targets], cost_index), sizes) * (inputs > 0)
    distinct = np.unique(np.r_[0, keys])
    folded.arcs["input"] = np.searchsorted(distinct, keys)
    ids, loop_ids, cost_index = np.array(np.unravel_index(distinct, sizes))
    return folded, kaldi_hmms(model, ids, loop_ids, np.r_[loop_costs, 0][cost_index], boundaries)


def _foldable_loops(fst: Automaton) -> IntArray:
    """For each state, its one self-loop if every path comes in by an arc that takes a frame."""
    arcs, sources = fst.arcs, fst.sources()
    emitting = arcs["input"] > 0
    loops = np.flatnonzero(emitting & (arcs["target"] == sources))
    loop_of_state = np.full(fst.num_states, -1)
    loop_of_state[sources[loops]] = np.where(arcs["word"][loops] == 0, loops, -1)
    loop_of_state[np.bincount(sources[loops], minlength=fst.num_states) > 1] = -1
    loop_of_state[np.r_[fst.start, arcs["target"][~emitting]]] = -1
    return loop_of_state


def check_transitions(fst: Automaton, model: TransitionModel) -> None:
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


def checked_words(fst: Automaton, words: list[str] | None) -> list[str]:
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
