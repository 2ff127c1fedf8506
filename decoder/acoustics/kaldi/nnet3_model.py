"""The family of nnet3 models: Vosk's, and those of Kaldi's recipes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Self

from leanbeam.decoder.acoustics.family import Scorer
from leanbeam.formats.kaldi.model_folder import ModelFolder
from leanbeam.formats.vosk_models import locate
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions


@dataclass(frozen=True)
class KaldiNnet3:
    KNOWN_BY: ClassVar[str] = "a Vosk model's folder, zip or name; a Kaldi folder with a final.mdl"
    folder: ModelFolder

    @classmethod
    def find(cls, name: str) -> Self | None:
        folder = ModelFolder.find(locate(name) or Path(name))
        return cls(folder) if folder else None

    @property
    def name(self) -> str:
        return str(self.folder.path)

    def graph_sources(self) -> list[Path]:
        folder = self.folder
        graph, conf = folder.graph_folder, folder.path / "conf"
        places = graph, graph / "phones", conf, folder.rescore_folder, folder.lang
        paths = [path for place in filter(None, places) for path in sorted(place.glob("*"))]
        paths += filter(None, [folder.tree, folder.path / "frame_subsampling_factor"])
        return [folder.network, *filter(Path.is_file, paths)]

    def build_graph(self, options: GraphOptions) -> Graph:
        from leanbeam.decoder.acoustics.kaldi.scorer import load_scorer
        from leanbeam.graphs.kaldi.model_graph import model_graph

        # A fault in the model's other files should not wait for the graph.
        frame_shift = load_scorer(self.folder).frame_shift
        graph = model_graph(self.folder, options)
        return replace(graph, settings=replace(graph.settings, frame_shift=frame_shift))

    def load_scorer(self) -> Scorer:
        from leanbeam.decoder.acoustics.kaldi.scorer import load_scorer

        return load_scorer(self.folder)
