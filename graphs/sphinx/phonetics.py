"""What a Sphinx model knows of phones and words beyond any one of its graphs."""

from typing import Any

import numpy as np

from leanbeam.formats.errors import Error
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.sphinx.triphones import Triphones
from leanbeam.graphs.vocabulary.phonetics.contexts import Contexts
from leanbeam.graphs.vocabulary.phonetics.lexicon import Lexicon
from leanbeam.graphs.vocabulary.phonetics.phones import base_of, in_word, phone_number, position_of


def known_to_model(graph: Graph, lexicon: Lexicon) -> dict[str, Any]:
    """Fields of its `Phonetics`. None if the model is gone, or is another by now."""
    try:
        model = SphinxModel.find(graph.settings.model or "")
    except Error:
        return {}
    for cross_word in (True, False):
        triphones = Triphones(model, cross_word)
        if np.array_equal(triphones.hmms.units, graph.hmms.units):
            own = {"names": triphones.base_phones, "contexts": _contexts(triphones)}
            return {**own, **_with_dictionary(graph, lexicon, model)}
    return {}


def _contexts(triphones: Triphones) -> Contexts:
    phones, labels = np.arange(phone_number(len(triphones.base_phones), 0)), triphones.labels
    base = base_of(phones).clip(min=0)
    beside = np.where(np.isin(base, triphones.fillers) | (phones == 0), triphones.silence, base)
    grids = [labels[position_of(p), base[p]][np.ix_(beside, beside)] for p in phones.tolist()]
    return Contexts.of_grids(np.arange(len(triphones.hmms.units))[:, None], grids)


def _with_dictionary(graph: Graph, lexicon: Lexicon, model: SphinxModel) -> dict[str, Any]:
    if model.lexicon is None:
        return {}
    names = graph.settings.phones
    base, spare = {name: n for n, name in enumerate(names)}, dict[str, list[list[int]]]()
    for word, said, _ in read_lexicon(model.lexicon, names):
        if not graph.word_number(word):
            spare.setdefault(word, []).append(in_word([base[name] for name in said]))
    rows = [(n, said) for n, own in enumerate(spare.values(), len(graph.words)) for said in own]
    ends = lexicon.first_phone[-1] + np.cumsum([len(said) for _, said in rows], dtype=int)
    more = Lexicon(
        np.r_[lexicon.words, np.array([word for word, _ in rows], np.int32)],
        np.r_[lexicon.costs, np.full(len(rows), np.inf, np.float32)],
        np.r_[lexicon.first_phone, ends],
        np.r_[lexicon.phones, np.array([p for _, said in rows for p in said], np.int16)],
    )
    return {"lexicon": more, "spare_words": list(spare)}
