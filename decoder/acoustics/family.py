"""What a family of acoustic models gives the rest of leanbeam. `families.py` lists the families."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar, Protocol, Self, runtime_checkable

from leanbeam.decoder import _core
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions

Block = FloatArray | _core.OnDemand
"""Frames × units, or frames of which a model scores only what the search asks for."""


class Scorer(Protocol):
    """A model with its weights loaded. Threads share one."""

    num_units: int
    frame_shift: float

    def score(self, audio: Audio) -> Iterator[Block]:
        """Log-likelihoods, as the samples come."""


@runtime_checkable
class FeatureScorer(Protocol):
    """A scorer that takes the features which another program has stored."""

    def score_features(self, features: FloatArray) -> FloatArray: ...


class Model(Protocol):
    """Each start asks every family to `find` a name, so its file imports what is slow to load
    (OpenFst, a neural network's engine) only in the method that needs it."""

    KNOWN_BY: ClassVar[str]
    """How a user names one, for the error that lists the families."""

    @classmethod
    def find(cls, name: str) -> Self | None:
        """None if `name` is no model of this family."""

    @property
    def name(self) -> str:
        """What finds it again from any working folder. Its graphs store this."""

    def graph_sources(self) -> list[Path]:
        """A cached graph counts for as long as these files are the same."""

    def build_graph(self, options: GraphOptions) -> Graph: ...

    def load_scorer(self) -> Scorer: ...


def as_array(block: Block) -> FloatArray:
    return block.matrix() if isinstance(block, _core.OnDemand) else block
