"""Where every builder of graphs gets its language model."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from leanbeam.formats.errors import OptionError
from leanbeam.formats.lm.reading import read_language_model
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
    chosen = options.lm or own
    if isinstance(chosen, Path):
        return load_language_model(chosen, options.order)
    if chosen and options.order:
        raise OptionError("--order cannot cut a model's own grammar short. Give an --lm.")
    return chosen


def load_language_model(path: Path, order: int | None = None) -> LanguageModel:
    model = LanguageModel.of_tables(read_language_model(path), order)
    return replace(model, source={"lm": path.name, **model.source})
