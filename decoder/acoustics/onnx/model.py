"""The family of ONNX exports."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

from leanbeam.formats.hub import model_files
from leanbeam.formats.hugging_face import weights_of
from leanbeam.formats.onnx_export import Export
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions

if TYPE_CHECKING:
    from leanbeam.decoder.acoustics.onnx.scorer import CtcScorer
    from leanbeam.decoder.acoustics.onnx.transducers import TransducerScorer


@dataclass(frozen=True)
class Onnx:
    KNOWN_BY: ClassVar[str] = "a folder of ONNX files, or its name on Hugging Face"
    export: Export

    @classmethod
    def find(cls, name: str) -> Self | None:
        """An export that lies beside the weights it was made from is for those without torch."""
        if (files := model_files(name)) and weights_of(files) and find_spec("torch"):
            return None
        export = Export.find(name)
        return cls(export) if export else None

    @property
    def name(self) -> str:
        return self.export.name

    def graph_sources(self) -> list[Path]:
        export = self.export
        return [*map(export.network, export.networks), *export.small_files().values()]

    def build_graph(self, options: GraphOptions) -> Graph:
        from leanbeam.graphs.ctc.build import CtcOutputs, ctc_graph
        from leanbeam.graphs.ctc.transducer import transducer_graph

        scorer, folder = self.load_scorer(), self.export.source.folder
        outputs = CtcOutputs(self.name, scorer.tokens, scorer.blank, scorer.frame_shift, folder)
        if self.export.is_transducer:
            return transducer_graph(options, outputs, scorer.num_units)
        return ctc_graph(options, outputs)

    def load_scorer(self) -> CtcScorer | TransducerScorer:
        from leanbeam.decoder.acoustics.onnx.scorer import CtcScorer
        from leanbeam.decoder.acoustics.onnx.transducers import TransducerScorer

        return (TransducerScorer if self.export.is_transducer else CtcScorer)(self.export)
