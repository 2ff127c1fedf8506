"""One utterance through the search and perhaps a second pass, down to what is printed of it."""

from __future__ import annotations

import io
import json
import time
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from leanbeam.decoder.acoustics.sources import content_of, whole_matrix
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.jobs.batch import decode_with_all
from leanbeam.decoder.result import Result
from leanbeam.decoder.stretches import Stretches
from leanbeam.formats.corpus import Utterance
from leanbeam.formats.io.journal import Journal
from leanbeam.formats.lattices import LatticeArrays
from leanbeam.formats.transcripts import render

if TYPE_CHECKING:  # `transcribe` starts sooner without it.
    from leanbeam.decoder.rescoring.rescorer import Rescorer


@dataclass(frozen=True)
class Transcript:
    """Seconds are CPU time."""

    text: str
    words: int
    cost: float
    partial: bool
    frames: int
    mean_active: float
    search_seconds: float
    score_seconds: float
    rescore_seconds: float
    lattice: LatticeArrays | None


@dataclass(frozen=True)
class Passes:
    decoder: Decoder
    form: str
    rescorer: Rescorer | None = None
    only_confidences: bool = False
    """The first pass's words stand."""
    keeps_lattice: bool = False

    def run(self, utterance: Utterance, overlap: bool = False) -> Transcript:
        graph, start = self.decoder.graph, time.thread_time()
        rescores_speech = self.rescorer is not None and self.rescorer.takes_speech
        if rescores_speech:
            scores = content_of(whole_matrix(utterance.content, graph))
            utterance = replace(utterance, content=scores)
        scoring = time.thread_time() - start
        stretches = Stretches(lambda result: self._second_pass(result, utterance))
        cuts = self.rescorer and not (
            self.keeps_lattice or rescores_speech or self.decoder.has_grammar
        )
        feed = stretches.advance if cuts else Decoder.advance
        decoded = decode_with_all([self.decoder], utterance, overlap=overlap, feed=feed)
        searching = decoded.search_seconds[0] - stretches.revise_seconds
        result = stretches.joined(decoded.results[0], graph.settings.frame_shift)
        cost, partial, lattice = result.cost, result.partial, result.lattice
        names = ("rejected", "fit", "rules") if self.decoder.has_grammar else ()
        grammar = {name: getattr(result, name) for name in names}
        return Transcript(
            text=render(
                self.form, utterance.key, result.words, cost=cost, partial=partial, **grammar
            ),
            words=len(result.words),
            cost=cost,
            partial=partial,
            frames=result.frames,
            mean_active=result.mean_active,
            search_seconds=searching,
            score_seconds=scoring + decoded.score_seconds,
            rescore_seconds=stretches.revise_seconds,
            lattice=_bare(lattice) if lattice and self.keeps_lattice else None,
        )

    def _second_pass(self, result: Result, utterance: Utterance) -> Result:
        if result.rejected:
            return result
        if self.rescorer and self.only_confidences:
            return self.rescorer.with_confidences(result)
        if self.rescorer and result.lattice and result.frames:
            second = self.rescorer.rescore(result.lattice, utterance.content)
            return replace(result, words=second.words, cost=second.cost)
        return result


def _bare(lattice: LatticeArrays) -> LatticeArrays:
    """Without the graph's words, which would travel with each lattice."""
    return LatticeArrays(*(getattr(lattice, field.name) for field in fields(LatticeArrays)))


@dataclass(frozen=True)
class Finished:
    """Transcripts in a journal. One counts for as long as its key and its speech are the same."""

    journal: Journal

    def recall(self, utterance: Utterance) -> Transcript | None:
        if not self.journal.recalled or (record := self.journal.recall(_name(utterance))) is None:
            return None
        line, _, arrays = record.partition(b"\n")
        lattice = LatticeArrays(**np.load(io.BytesIO(arrays))) if arrays else None
        return Transcript(**json.loads(line) | {"lattice": lattice})

    def keep(self, utterance: Utterance, made: Transcript) -> None:
        line, arrays = json.dumps(vars(made) | {"lattice": None}).encode(), io.BytesIO()
        if made.lattice:
            np.savez(arrays, **vars(made.lattice))
        self.journal.add(_name(utterance), line + b"\n" + arrays.getvalue())


def _name(utterance: Utterance) -> str:
    return json.dumps([utterance.key, utterance.content.quick_identity()])
