"""Where every builder of graphs gets its language model."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from leanbeam.formats.errors import OptionError, located
from leanbeam.formats.lm import kenlm
from leanbeam.formats.lm.ngrams import SENTENCE_END, SENTENCE_START
from leanbeam.formats.lm.reading import is_kenlm, read_language_model
from leanbeam.graphs.lm import text
from leanbeam.graphs.lm.histories import KenLm
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.options import GraphOptions


def language_model(
    options: GraphOptions,
    own: Path | LanguageModel | None = None,
    lexicon_words: Collection[str] = (),
) -> LanguageModel | None:
    """What `options` make of the acoustic model's `own` language model. None if there is none.

    The user's text is spelt as the language model's words are, or else as `lexicon_words`.
    """
    weight = text.WEIGHT if options.text_weight is None else options.text_weight
    if options.text_weight is not None and not options.text:
        raise OptionError("--text-weight needs --text")
    if not 0 < weight <= 1:
        raise OptionError(f"--text-weight must be above 0 and at most 1, got {weight}")
    model, order = options.lm or own, min(options.order or text.ORDER, text.ORDER)
    if options.text and (model is None or np.float32(weight) == 1):
        return text.of_text(options.text, order, lexicon_words)
    if isinstance(model, Path):
        model = load_language_model(model, options.order)
    elif model and options.order:
        raise OptionError("--order cannot cut a model's own grammar short. Give an --lm.")
    return (
        text.mixed_with_text(model, options.text, order, weight)
        if model and options.text
        else model
    )


def load_language_model(path: Path, order: int | None = None) -> LanguageModel:
    if is_kenlm(path):
        model = _map_kenlm(path, order)
    else:
        model = LanguageModel.of_tables(read_language_model(path), order)
    return replace(model, source={"lm": path.name, **model.source})


def _map_kenlm(path: Path, order: int | None) -> LanguageModel:
    file = kenlm.map_file(path)
    with located(path):
        parts = kenlm.find_parts(file)
        words, costs = parts.vocabulary, parts.unigram_costs
    order = min(order or parts.order, parts.order)
    history = KenLm(file, costs, order, words.index(SENTENCE_START), words.index(SENTENCE_END))
    return LanguageModel(words, costs, history, {"order": order})
