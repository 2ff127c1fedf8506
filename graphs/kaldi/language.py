"""The language model of a Kaldi graph, whose words keep the numbers of its word table."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import MismatchError, located
from leanbeam.formats.lexicon import Pronunciation
from leanbeam.formats.lm.ngrams import SENTENCE_END
from leanbeam.graphs.kaldi.grammar import word_costs
from leanbeam.graphs.lm.loading import language_model
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.ngram import NGram
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.vocabulary.matching import match_vocabulary


@dataclass(frozen=True)
class Language:
    """The arrays have a row for each word of the graph."""

    lm: LanguageModel
    lm_words: IntArray
    unigram_costs: FloatArray
    costs: FloatArray
    """What the graph charges for a word: its unigram or more, and infinity to leave it out."""


def own_language_model(ngram: NGram, words: list[str], path: Path) -> LanguageModel:
    """Of a G.fst or Gr.fst that `as_ngram` has read."""
    costs = np.r_[word_costs(ngram), ngram.steps["cost"][ngram.end_word]].astype(np.float32)
    # The end of a sentence has a number of its own, after the word table's, which has one too.
    vocabulary = ["" if word == SENTENCE_END else word for word in words]
    return LanguageModel([*vocabulary, SENTENCE_END], costs, ngram, {"lm": path.name})


def chosen_language(
    options: GraphOptions, own: LanguageModel | None, words: list[str], spoken: Iterable[int]
) -> Language:
    """`spoken` are the words that the lexicon can say. `own` may have other words than these."""
    numbers = {words[word]: word for word in spoken}
    lm = language_model(options, own, numbers.keys())
    if lm is None:
        raise MismatchError("its grammar is no back-off n-gram. Give one with --lm.")
    if all(lm.vocabulary[word : word + 1] == [text] for text, word in numbers.items()):
        return _numbered_alike(lm, len(words), list(numbers.values()))
    with located(options.lm or lm.source.get("lm")):
        vocabulary = match_vocabulary([Pronunciation(text, ()) for text in numbers], lm)
    # Of two spellings in the language model, the exact one counts.
    matched = np.zeros(len(words), int)
    for word, entry in vocabulary.pronunciations:
        if not matched[numbers[entry.word]] or vocabulary.words[word] == entry.word:
            matched[numbers[entry.word]] = word
    unigram_costs = vocabulary.unigram_costs[matched]
    costs = np.where(matched > 0, unigram_costs + vocabulary.surcharge[matched], np.inf)
    return Language(lm, vocabulary.lm_words[matched], unigram_costs, costs)


def _numbered_alike(lm: LanguageModel, size: int, spoken: list[int]) -> Language:
    lm_words, costs = np.zeros(size, np.int32), np.full(size, np.inf, np.float32)
    lm_words[spoken], costs[spoken] = spoken, lm.unigram_costs[spoken]
    return Language(lm, lm_words, np.where(costs < np.inf, costs, 0), costs)
