"""What a decoding graph is made of."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.ctc.spelling import Ctc
from leanbeam.graphs.hmm_bigram import HmmBigram, hmm_bigram
from leanbeam.graphs.hmms import Hmms
from leanbeam.graphs.lm.histories import HistoryModel


@dataclass(frozen=True)
class Settings:
    """What a graph says about its scores, and how it is searched unless the user says otherwise."""

    model: str | None
    """The acoustic model that turns audio into scores, if leanbeam has one."""
    num_units: int
    frame_shift: float
    """Seconds."""
    acoustic_scale: float
    word_penalty: float
    beam: float
    min_active: int = 0
    token_beam: float | None = None
    token_bonus: float = 0.0
    sentence_marks: bool = True
    chain_pruning: bool = False
    """Unless other weights are named, it is searched with those that suit any chain graph."""
    confidence: list[float] = field(default_factory=list)
    """The posterior scale, slope and shift that turn a word's posterior into its confidence."""
    rescoring: dict[str, list[float]] = field(default_factory=dict)
    """For the name of a language model, the two weights and the extra penalty that `tune` found."""
    frame_width: int = 0
    """A transducer is searched on the frames of its encoder, which are this wide. Else 0."""
    internal_lm_weight: float = 0.0
    """How much of a transducer's own language model the search takes back out."""
    phones: list[str] = field(default_factory=list)
    silence_phones: list[int] = field(default_factory=list)
    """Of a Kaldi lang folder, for Kaldi's scripts."""
    source: dict[str, Any] = field(default_factory=dict)
    """Where it came from, for people to read."""


@dataclass(frozen=True, eq=False, repr=False)
class GraphParts:
    """Flat arrays, which a folder can map."""

    fst: Automaton
    hmms: Hmms
    words: list[str]
    ngram: HistoryModel | None
    lm_words: IntArray
    """Each word's number in the n-gram."""
    unigram_costs: FloatArray
    """The cost of each word that the graph has paid, and that the n-gram's replaces."""
    settings: Settings
    folder: Path | None = None
    ctc: Ctc | None = None

    @property
    def summary(self) -> str:
        states, arcs = self.fst.num_states, len(self.fst.arcs)
        return f"{states:,} states, {arcs:,} arcs and {len(self.words) - 1:,} words"

    @property
    def name(self) -> str:
        """How a message refers to it."""
        return f"the graph {self.folder}" if self.folder else "the graph"

    @property
    def is_static(self) -> bool:
        """Its arcs hold a whole language model. An n-gram, if it has one, only corrects that."""
        return self.ngram is None or "in_place_of" in self.settings.source

    @property
    def ancestors(self) -> list[Any]:
        """The fingerprint and the number of states of each graph that it is with added words."""
        return list(self.settings.source.get("grown_from", ()))

    @property
    def can_look_ahead(self) -> bool:
        return self.hmms.has_stages or (self.hmms.units.shape[1] == 1 and not self.ctc)

    @cached_property
    def hmm_bigram(self) -> HmmBigram:
        return hmm_bigram(self.fst, self.hmms)

    def word_number(self, text: str) -> int:
        """0 if there is no such word in any case."""
        return self._word_numbers.get(text) or self._word_numbers.get(text.casefold(), 0)

    @cached_property
    def _word_numbers(self) -> dict[str, int]:
        """A word's own spelling counts before another case, and a common word before a rare."""
        by_rarity = [
            n
            for n in np.argsort(-self.unigram_costs).tolist()
            if not (self.ctc and n == self.ctc.unknown)
        ]
        folded = {self.words[number].casefold(): number for number in by_rarity}
        return folded | {self.words[number]: number for number in by_rarity}

    @cached_property
    def fingerprint(self) -> str:
        """Names the arcs, states and labels that pruning weights are tied to, and the n-gram.

        Costs are rounded first: their last bits may differ between machines. A static graph's
        words do not count, as Kaldi's decoders are not given them.
        """
        digest = hashlib.sha256(words_digest(self.words).encode() if self.ngram else b"")
        arcs = self.fst.arcs
        parts = [self.fst.first_arc, arcs["input"], arcs["word"], arcs["target"], self.hmms.units]
        parts.append(np.rint(arcs["cost"].sum(dtype=np.float64, keepdims=True)))
        if self.ngram:
            parts += [*self.ngram.identity, self.lm_words]
        for part in parts:
            digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()[:16]


def words_digest(words: list[str]) -> str:
    return hashlib.sha256("\n".join(words[1:]).encode()).hexdigest()[:16]
