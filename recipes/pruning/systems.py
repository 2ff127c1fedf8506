"""The graphs that pruning is measured on, with their speech. What is slow is kept in $WORK."""

import os
import subprocess
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import leanbeam
from leanbeam.formats.corpus import Utterance, open_corpus
from leanbeam.formats.io.text import read_transcripts

DATA, WORK = Path(os.environ["LEANBEAM_DATA"]), Path(os.environ["WORK"])
BOOKS = DATA / "lm/books-4gram.arpa.gz"
MODELS = {
    "ko": (os.environ.get("LEANBEAM_VOSK_MODEL"), DATA / "korean"),
    "chain": (DATA / "kaldi/chain", DATA / "librispeech"),
    "zipformer": (DATA / "zipformer/ctc", DATA / "librispeech"),
    "en-us": ("en-us", DATA / "librispeech"),
}


@dataclass(frozen=True)
class System:
    name: str
    title: str
    model: str
    plain: list[tuple[float, int | None]]
    """Beams, each with a max-active. The best mix of them on eval is the curve to beat."""
    beams: list[float]
    """For weights."""
    wide: float
    every: int = 1
    """It is measured on one utterance of eval in this many."""
    fit_on: str = "tune"
    """The English networks have heard train."""
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return WORK / self.name

    @cached_property
    def graph(self) -> leanbeam.Graph:
        if not (self.folder / "graph").exists():
            if text := self.options.get("text"):
                said = read_transcripts(self.audio("train").parent / "text")
                text.write_text("".join(" ".join(words) + "\n" for words in said.values()))
            built = leanbeam.build_graph(model=MODELS[self.model][0], **self.options)
            built.save(self.folder / "graph")
        return leanbeam.Graph.load(self.folder / "graph")

    def audio(self, part: str) -> Path:
        return MODELS[self.model][1] / part / "audio"

    def source(self, part: str) -> Path:
        """Scores, but those of en-us are too large to keep."""
        if self.model == "en-us":
            return self.audio(part)
        stored = WORK / f"{self.model}-{part}.npz"
        if not stored.exists():
            arguments = [MODELS[self.model][0], self.audio(part), stored]
            subprocess.run(["leanbeam", "compute-scores", *arguments], check=True)
        return stored

    def speech(self, part: str) -> list[Utterance]:
        return list(open_corpus(self.source(part)))


_KOREAN = [(9, 2500), (10, 3000), (11, 4000), (12, 5000), (12, 9000), (13, 9000)]
_CHAIN = [(8, None), (9, 3000), (10, 3000), (11, 3000), (12, 5000), (13, 7000), (15, 7000)]
_CTC = [(beam, None) for beam in (7, 8, 9, 10, 11, 12, 13, 14)] + [(11, 150), (13, 300)]
_SPHINX = [(9, 4000), (10, 5000), (11, 6000), (12, 8000)]
_ON_KOREAN = System("ko", "Vosk Korean", "ko", _KOREAN, [9, 10, 11], 13, fit_on="train")
_ON_CHAIN = System("chain", "Chain, Kaldi's HCLG", "chain", _CHAIN, [9, 10.5, 12], 16, 5)
_ADAPTED: dict[str, Any] = {"fit_on": "tune", "options": {"text": WORK / "korean.txt"}}
_BIGRAM = {"lm": BOOKS, "order": 2}
SYSTEMS = {
    system.name: system
    for system in [
        _ON_KOREAN,
        replace(_ON_KOREAN, name="ko-text", title="… with `--text`", every=3, **_ADAPTED),
        _ON_CHAIN,
        replace(_ON_CHAIN, name="chain-4", title="… the 4-gram", every=3, options={"lm": BOOKS}),
        replace(_ON_CHAIN, name="chain-2", title="… its bigram", options=_BIGRAM),
        System("ctc", "Zipformer CTC", "zipformer", _CTC, [8, 9, 10], 16, options={"lm": BOOKS}),
        System("en-us", "Sphinx en-us", "en-us", _SPHINX, [8, 9, 10], 13, 8, "train"),
    ]
}
