"""A language model's file with its weights, and the graph that it makes with some labels."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

from leanbeam.decoder.graph_cache import kept_graph
from leanbeam.formats.errors import OptionError
from leanbeam.formats.io.files import PathLike, file_stamp, replacing, write_text
from leanbeam.formats.saved_decoder import ATTRIBUTES, UNIGRAMS, LmWeights, SavedLm
from leanbeam.graphs.cache import cache_place
from leanbeam.graphs.ctc.assembly import assemble
from leanbeam.graphs.ctc.defaults import saved_weights
from leanbeam.graphs.ctc.words import find_words
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.lm.loading import load_language_model


class LanguageModel:
    """`kenlm_model` is the path of an ARPA file or a KenLM binary, or a `kenlm.Model`.

    With `unigrams`, its other words count as unknown.
    """

    def __init__(
        self,
        kenlm_model: Any,
        unigrams: Iterable[str] | None = None,
        alpha: float = LmWeights.alpha,
        beta: float = LmWeights.beta,
        unk_score_offset: float = LmWeights.unk_score_offset,
        score_boundary: bool = LmWeights.score_boundary,
    ) -> None:
        path = getattr(kenlm_model, "path", kenlm_model)
        if not isinstance(path, str | bytes | os.PathLike):
            raise OptionError("the language model must be the path of a file")
        self.path = Path(os.fsdecode(path)).absolute()
        self.unigrams = sorted(set(() if unigrams is None else unigrams))
        self.alpha, self.beta, self.unk_score_offset = alpha, beta, unk_score_offset
        self.score_boundary = score_boundary
        self.reset_params()

    @property
    def weights(self) -> LmWeights:
        return LmWeights(self.alpha, self.beta, self.unk_score_offset, self.score_boundary)

    def reset_params(self, **params: Any) -> None:
        given = {name: value for name, value in params.items() if value is not None}
        weights = replace(self.weights, **given)
        if fault := weights.fault():
            raise OptionError(fault)
        vars(self).update(asdict(weights.plain()))

    def graph(self, labels: list[str]) -> Graph:
        """With no offset for unknown words, so that it serves all weights."""

        def build() -> Graph:
            model = load_language_model(self.path)
            words = find_words(labels, labels.index(""), None, model, self.unigrams)
            return assemble(words, saved_weights(LmWeights(unk_score_offset=0), words))

        listed = hashlib.sha256(json.dumps([labels, self.unigrams]).encode()).hexdigest()
        return kept_graph(cache_place("graphs", [listed, file_stamp(self.path)]), build)

    def save_to_dir(self, filepath: PathLike, unigram_encoding: str | None = None) -> None:
        folder = Path(filepath)
        with replacing(folder / UNIGRAMS) as stream:
            text = "".join(f"{word}\n" for word in self.unigrams)
            stream.write(text.encode(unigram_encoding or "utf-8"))
        with replacing(folder / self.path.name) as stream, self.path.open("rb") as model:
            shutil.copyfileobj(model, stream)
        write_text(folder / ATTRIBUTES, json.dumps(asdict(self.weights)))

    @classmethod
    def load_from_dir(cls, filepath: PathLike, unigram_encoding: str | None = None) -> Self:
        saved = SavedLm.read(Path(filepath))
        weights = asdict(saved.weights or LmWeights())
        return cls(saved.model, saved.unigrams(unigram_encoding), **weights)
