"""The models that are measured, with their speech and its transcripts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from leanbeam import Decoder, Graph
from leanbeam.decoder.pruning.weights import shipped_pruning
from leanbeam.formats.io.text import read_transcripts
from leanbeam.graphs.vocabulary.spellers import speller_of

NAMES = ("chain", "en-us", "korean", "wav2vec2", "zipformer")
COMMON_WORDS = 10_000


class Errors(NamedTuple):
    listed: int
    missed: int
    others: int
    """Every other error, with all insertions. In Korean these are characters."""
    length: int


@dataclass
class System:
    """`work` has the graph NAME, and NAME-PART.npz unless the model scores audio itself."""

    name: str
    part: str
    data: Path
    work: Path

    @cached_property
    def graph(self) -> Graph:
        return Graph.load(self.work / self.name)

    @cached_property
    def said(self) -> dict[str, list[str]]:
        text = read_transcripts(self.folder / "text")
        return {key: [word.lower() for word in words] for key, words in text.items()}

    @property
    def folder(self) -> Path:
        return self.data / ("korean" if self.name == "korean" else "librispeech") / self.part

    def audio(self, key: str) -> Path:
        return self.folder / "audio" / f"{key}.opus"

    def speech(self, key: str) -> Any:
        return self.audio(key) if self.name == "en-us" else self._scores[key]

    @cached_property
    def _scores(self) -> Any:
        given = self.folder / f"{self.name}.npz"
        return np.load(given if given.exists() else self.work / f"{self.name}-{self.part}.npz")

    def decoder(self, graph: Graph | None = None) -> Decoder:
        """As `transcribe` searches: with the learned pruning, and its look-ahead."""
        graph = graph or self.graph
        return Decoder(graph, pruning=shipped_pruning(graph))

    def rare_words(self) -> list[str]:
        """Those of the transcripts that are not among the model's likeliest."""
        costs = speller_of(self.graph).word_costs
        common = {self.graph.words[word].lower() for word in np.argsort(costs)[:COMMON_WORDS]}
        return sorted({word for words in self.said.values() for word in words} - common)

    def errors(self, key: str, text: str, listed: Collection[str]) -> Errors:
        said = self.said[key]
        owner = [n for n, word in enumerate(said) for _ in self._units([word])]
        edits = Levenshtein.editops(self._units(said), self._units(text.lower().split()))
        hit = [owner[e.src_pos] for e in edits if e.tag != "insert"]
        hit = [n for n in hit if said[n] in listed]
        count = sum(word in listed for word in said)
        return Errors(count, len(set(hit)), len(edits) - len(hit), len(owner))

    def _units(self, words: Sequence[str]) -> Sequence[str]:
        return "".join(words) if self.name == "korean" else words
