"""The family of CTC models that transformers runs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Self

from leanbeam.decoder.acoustics.family import Scorer
from leanbeam.formats.hub import model_files
from leanbeam.formats.hugging_face import Checkpoint, is_hugging_face
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions


@dataclass(frozen=True)
class HuggingFace:
    KNOWN_BY: ClassVar[str] = "a CTC model's name on Hugging Face, or a folder with its config.json"
    checkpoint: Checkpoint

    @classmethod
    def find(cls, name: str) -> Self | None:
        """A language may follow the name, after a #."""
        place, _, language = name.rpartition("#")
        if not place or Path(name).exists():
            place, language = name, ""
        source = model_files(place) if is_hugging_face(place) else None
        return cls(Checkpoint(source, language or None)) if source else None

    @property
    def name(self) -> str:
        source, language = self.checkpoint.source, self.checkpoint.language
        return f"{source.name}#{language}" if language else source.name

    def graph_sources(self) -> list[Path]:
        return self.checkpoint.small_files()

    def build_graph(self, options: GraphOptions) -> Graph:
        from leanbeam.decoder.acoustics.hugging_face.scorer import frames_of
        from leanbeam.graphs.ctc.build import CtcOutputs, ctc_graph

        checkpoint = self.checkpoint
        checkpoint.small_files()
        if options.language and checkpoint.has_languages:
            checkpoint = replace(checkpoint, language=options.language)
        width, frame_shift = frames_of(checkpoint)
        if options.tokens is None:
            tokens, blank = checkpoint.tokens(width), checkpoint.blank(width)
        else:  # Its own tokenizer may be missing.
            tokens, blank = [""] * width, None
        name, folder = HuggingFace(checkpoint).name, checkpoint.source.folder
        return ctc_graph(options, CtcOutputs(name, tokens, blank, frame_shift, folder))

    def load_scorer(self) -> Scorer:
        from leanbeam.decoder.acoustics.hugging_face.scorer import HuggingFaceScorer

        return HuggingFaceScorer(self.checkpoint)
