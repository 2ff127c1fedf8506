"""Adapt a language model to the user's text, or make one of the text alone."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from leanbeam.formats.lm.ngrams import SENTENCE_END, SENTENCE_START, UNKNOWN
from leanbeam.formats.lm.sentences import read_sentences
from leanbeam.formats.writing import Writing
from leanbeam.graphs.lm.estimation import estimate
from leanbeam.graphs.lm.histories import Mixture
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.ngram import compile_ngram

ORDER = 3
WEIGHT = 0.3
"""Chosen for en-us on the tune set."""


def of_text(path: Path, order: int, lexicon_words: Collection[str]) -> LanguageModel:
    """Its <unk> stands for all the words that the text lacks."""
    sentences = read_sentences(path, Writing(lexicon_words or ["a"]))  # Or else in lower case.
    words = _distinct(sentences)
    tables = estimate(sentences, [UNKNOWN, SENTENCE_START, SENTENCE_END, *words], order, UNKNOWN)
    model = LanguageModel.of_tables(tables)
    return replace(model, source={"text": path.name, **model.source}, text_words=words)


def mixed_with_text(model: LanguageModel, path: Path, order: int, weight: float) -> LanguageModel:
    """The model's words keep their numbers, and new ones follow."""
    sentences = read_sentences(path, Writing(model.vocabulary))
    words, known = _distinct(sentences), set(model.vocabulary)
    if new := [word for word in [SENTENCE_START, *words] if word not in known]:
        model = model.with_words(new, np.full(len(new), np.inf, np.float32))
    small = compile_ngram(estimate(sentences, model.vocabulary, order))
    mixture = Mixture(model.history, small, weight)
    return LanguageModel(
        model.vocabulary,
        mixture.mixed(model.unigram_costs, small.unigram_costs),
        mixture,
        {**model.source, "text": path.name, "text_weight": weight},
        words,
    )


def _distinct(sentences: list[list[str]]) -> list[str]:
    return [*dict.fromkeys(word for words in sentences for word in words)]
