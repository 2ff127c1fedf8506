"""The family of Kaldi's GMMs, which score stored features and no audio."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

from leanbeam.decoder.acoustics.family import Scorer
from leanbeam.formats.errors import OptionError
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions


@dataclass(frozen=True)
class KaldiGmm:
    KNOWN_BY: ClassVar[str] = ""
    name: str

    @classmethod
    def find(cls, name: str) -> Self | None:
        return cls(name) if Path(name).is_file() else None

    def graph_sources(self) -> list[Path]:
        return [Path(self.name)]

    def build_graph(self, options: GraphOptions) -> Graph:
        raise OptionError(
            f"{self.name}: no such model. Name its folder, or give a Kaldi model's file to "
            "'leanbeam build-graph' as --transition-model."
        )

    def load_scorer(self) -> Scorer:
        from leanbeam.decoder.acoustics.kaldi.gmm import GmmScorer
        from leanbeam.formats.kaldi.gmm import read_gmm_model

        return GmmScorer(read_gmm_model(Path(self.name))[1])
