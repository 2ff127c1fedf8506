"""`build_graph`: choose the kind of graph from the parts that are given."""

import math
from dataclasses import replace
from pathlib import Path

from leanbeam.decoder.acoustics.families import find_model
from leanbeam.formats.errors import OptionError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.sphinx_model import EN_US
from leanbeam.formats.tokens import TokenSource
from leanbeam.graphs.ctc.build import ctc_graph
from leanbeam.graphs.epsilon_cycles import check_epsilon_cycles
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.kaldi.static import import_graph
from leanbeam.graphs.kaldi.tree import tree_graph
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.vocabulary import added
from leanbeam.graphs.vocabulary.added import WordSource


def build_graph(
    *,
    model: PathLike | None = None,
    tokens: TokenSource | None = None,
    blank: int | str | None = None,
    language: str | None = None,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    text: PathLike | None = None,
    text_weight: float | None = None,
    add_words: WordSource | None = None,
    order: int | None = None,
    cross_word: bool | None = None,
    hclg: PathLike | None = None,
    transition_model: PathLike | None = None,
    words: PathLike | None = None,
    tree: PathLike | None = None,
    lang: PathLike | None = None,
    self_loop_scale: float | None = None,
    acoustic_scale: float | None = None,
    word_penalty: float | None = None,
    beam: float | None = None,
    min_active: int | None = None,
    frame_shift: float | None = None,
) -> Graph:
    """Build a graph in one of four ways.

    - For a CTC model, from its `tokens` (a file, a list or a dict) or from a Hugging Face `model`,
      with an `lm`, a `lexicon`, both or neither. `blank` is "first", "last", a token or a number.
      `language` chooses a table of tokens, where there is one for each.
    - For a Sphinx `model` ("en-us" unless another is named), with its own words or with `lexicon`
      and `lm`. With `cross_word` false, the phones at the edges of words have no context.
    - From Kaldi's static `hclg`, its `transition_model` and its `words`.
    - From a Kaldi `tree`, `transition_model` and `lang` folder, with that folder's G.fst or `lm`.

    An n-gram of the sentences in `text` gets the share `text_weight` of the language model.
    `add_words` is as in `leanbeam.add_words`.
    `order` cuts an n-gram short. The last five arguments replace the graph's default settings.
    """
    given = {name for name, value in locals().items() if value is not None}
    settings = {"acoustic_scale": acoustic_scale, "beam": beam, "frame_shift": frame_shift}
    for name, value in {**settings, "order": order, "self_loop_scale": self_loop_scale}.items():
        if value is not None and not 0 < value < math.inf:
            raise OptionError(f"{name} must be positive, got {value}")
    for name, value in {"frame_shift": frame_shift, "self_loop_scale": self_loop_scale}.items():
        if value is not None and value >= 1000:
            raise OptionError(f"{name} must be below 1000, got {value}")
    if word_penalty is not None and not math.isfinite(word_penalty):
        raise OptionError(f"word_penalty must be a number, got {word_penalty}")
    if min_active is not None and not 0 <= min_active < 2**31:
        raise OptionError(f"min_active must be from 0 to two billion, got {min_active}")
    settings |= {"word_penalty": word_penalty, "min_active": min_active}
    parts = given - settings.keys() - {"add_words"}
    options = GraphOptions(
        _path(lexicon),
        _path(lm),
        order,
        tokens,
        blank,
        cross_word,
        language,
        _path(text),
        text_weight,
    )

    if hclg and transition_model and words:
        _refuse_others(parts, "hclg", "transition_model", "words")
        graph = import_graph(hclg, transition_model, Path(words))
        with located(hclg):
            check_epsilon_cycles(graph.fst)
    elif tree and transition_model and lang:
        language_parts = "lm", "text", "text_weight", "order"
        _refuse_others(
            parts, "tree", "transition_model", "lang", "self_loop_scale", *language_parts
        )
        graph = tree_graph(tree, transition_model, Path(lang), options, self_loop_scale)
    elif parts & {"hclg", "transition_model", "words", "tree", "lang", "self_loop_scale"}:
        raise OptionError(
            "a Kaldi graph needs --transition-model, with either --hclg and --words, "
            "or --tree and --lang"
        )
    else:
        if tokens is None or model:
            graph = find_model(str(model or EN_US)).build_graph(options)
        else:
            graph = ctc_graph(options)
    if add_words is not None:
        graph = added.add_words(graph, add_words)
    changes = {name: value for name, value in settings.items() if value is not None}
    return replace(graph, settings=replace(graph.settings, **changes))  # type: ignore[arg-type]


def _path(name: PathLike | None) -> Path | None:
    return Path(name) if name else None


def _refuse_others(parts: set[str], *allowed: str) -> None:
    if others := sorted(parts - set(allowed)):
        raise OptionError(f"--{others[0].replace('_', '-')} does not go with --{allowed[0]}")
