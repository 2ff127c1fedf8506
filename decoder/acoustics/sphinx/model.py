"""The family of CMU Sphinx models."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

from leanbeam.decoder.acoustics.family import Scorer
from leanbeam.formats.sphinx_model import EN_US, SphinxModel
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions


@dataclass(frozen=True)
class Sphinx:
    KNOWN_BY: ClassVar[str] = "en-us, or a folder with a Sphinx mdef"
    files: SphinxModel

    @classmethod
    def find(cls, name: str) -> Self | None:
        is_one = name == EN_US or (Path(name) / "mdef").is_file()
        return cls(SphinxModel.find(name)) if is_one else None

    @property
    def name(self) -> str:
        return self.files.name

    def graph_sources(self) -> list[Path]:
        return list(filter(None, [self.files.folder / "mdef", self.files.lexicon, self.files.lm]))

    def build_graph(self, options: GraphOptions) -> Graph:
        from leanbeam.graphs.sphinx.build import sphinx_graph

        allowed = "lexicon", "lm", "text", "text_weight", "order", "cross_word"
        options.allow_only(*allowed, given="a Sphinx model")
        return sphinx_graph(self.files, options)

    def load_scorer(self) -> Scorer:
        from leanbeam.decoder.acoustics.sphinx.scorer import SphinxScorer

        return SphinxScorer(self.files)
