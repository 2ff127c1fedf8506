"""The family of CTC models that transformers runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

from leanbeam.decoder.acoustics.family import Scorer
from leanbeam.formats.hugging_face import CtcModel, is_hugging_face
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions


@dataclass(frozen=True)
class HuggingFace:
    KNOWN_BY: ClassVar[str] = "a CTC model's name on Hugging Face, or a folder with its config.json"
    name: str

    @classmethod
    def find(cls, name: str) -> Self | None:
        if not is_hugging_face(name):
            return None
        return cls(str(Path(name).resolve()) if Path(name).is_dir() else name)

    def graph_sources(self) -> list[Path]:
        return sorted(Path(self.name).glob("*.json"))

    def build_graph(self, options: GraphOptions) -> Graph:
        from leanbeam.graphs.ctc.build import CtcOutputs, ctc_graph

        model = CtcModel.find(self.name)
        if options.tokens is None:
            tokens, blank = model.tokens()
        else:  # Its own tokenizer may be missing.
            tokens, blank = [""] * model.config.vocab_size, None
        outputs = CtcOutputs(self.name, tokens, blank, model.frame_samples / model.rate)
        return ctc_graph(options, outputs)

    def load_scorer(self) -> Scorer:
        from leanbeam.decoder.acoustics.hugging_face.scorer import HuggingFaceScorer

        return HuggingFaceScorer(CtcModel.find(self.name))
