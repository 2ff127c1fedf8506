"""Hand a history model to the compiled core, which checks it."""

import numpy as np

from leanbeam.decoder import _core
from leanbeam.formats.lm import kenlm
from leanbeam.graphs.lm.histories import Difference, HistoryModel, KenLm, Mixture
from leanbeam.graphs.ngram import NGram


def core_history(model: HistoryModel) -> _core.HistoryModel:
    match model:
        case NGram(states, words, steps, start, end_word):
            rows = states.view(np.int32).reshape(-1, 3), steps.view(np.int32).reshape(-1, 2)
            return _core.ngram(rows[0], words, rows[1], start, end_word)
        case KenLm(file, costs, order, start_word, end_word):
            parts = kenlm.find_parts(file)
            unigrams = costs, parts.unigrams["backoff"].copy(), start_word, end_word
            if isinstance(parts, kenlm.Trie):
                return _core.kenlm_trie(unigrams, parts.first_bigram, parts.tables, order)
            return _core.kenlm_probing(unigrams, parts.tables, order)
        case Mixture(first, second, weight):
            return _core.mixture(core_history(first), core_history(second), weight, model.end_word)
        case Difference(first, second, words, surcharges):
            pair = core_history(first), core_history(second)
            return _core.difference(*pair, words, surcharges, model.end_word)
