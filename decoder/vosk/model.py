"""A model, which any number of recognisers share."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

from leanbeam.decoder.acoustics.families import load_scorer
from leanbeam.decoder.acoustics.kaldi.nnet3_model import KaldiNnet3
from leanbeam.decoder.acoustics.kaldi.scorer import Nnet3Scorer
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.graph_cache import cached_graph
from leanbeam.decoder.pruning.weights import shipped_pruning
from leanbeam.formats import vosk_models
from leanbeam.formats.errors import FileError, OptionError
from leanbeam.formats.io.files import PathLike
from leanbeam.graphs.folder import own_folder
from leanbeam.graphs.graph import Graph


class Model:
    """By its folder, its name or its language, as in Vosk.

    `model_path` may also be a zip, a Kaldi experiment, or a graph that `leanbeam build-graph` made
    of such a model. `settings` are those of `leanbeam.Decoder`.
    """

    def __init__(
        self,
        model_path: PathLike | None = None,
        model_name: str | None = None,
        lang: str | None = None,
        **settings: Any,
    ) -> None:
        name = os.fspath(_path(model_name, lang) if model_path is None else model_path)
        stored = Graph.load(name) if own_folder(name) else None
        model = KaldiNnet3.find(stored.settings.model or name if stored else name)
        if model is None:
            raise FileError(f"{name}: no Vosk model is there. Give {KaldiNnet3.KNOWN_BY}.")
        graph, scorer = stored or cached_graph(model.name), load_scorer(model.name)
        assert isinstance(scorer, Nnet3Scorer)
        self.folder, self.scorer = model.folder, scorer
        usual: dict[str, Any] = {
            "pruning": shipped_pruning(graph),
            "lattice_beam": self.folder.settings.lattice_beam,
        }
        self.decoder = Decoder(graph, **usual | settings)

    def vosk_model_find_word(self, word: str) -> int:
        """Its number, or −1 if the model does not know it."""
        return self._numbers.get(word, -1)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.decoder.graph.words) if word}


def _path(name: str | None, language: str | None) -> Path:
    if name is not None:
        return vosk_models.by_name(name)
    if language is None:
        raise OptionError("a Model needs a model_path, a model_name or a lang")
    return vosk_models.by_language(language)
