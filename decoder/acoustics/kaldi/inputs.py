"""From features as they come to the rows that a network takes: online CMVN, and i-vectors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leanbeam.decoder.acoustics.kaldi.cmvn import CmvnStream, OnlineCmvn, cmvn_stats
from leanbeam.decoder.acoustics.kaldi.ivectors import IvectorExtractor, IvectorState, IvectorStream
from leanbeam.decoder.acoustics.kaldi.nnet3.network import with_ivector
from leanbeam.formats.arrays import FloatArray

_MEMORY_FRAMES = 3000
"""The i-vector follows a new speaker in a long recording, as older frames fade to this many."""


@dataclass(frozen=True)
class Adaptation:
    """What one utterance has shown of the speaker, for the next to start from."""

    cmvn_stats: FloatArray | None = None
    ivectors: IvectorState | None = None


class Chunks(NamedTuple):
    """Frames wait until a chunk is whole, and then take the i-vector at its end.

    So scores do not depend on the pieces in which the samples came.
    """

    first: int
    later: int


class InputStream:
    def __init__(
        self,
        width: int,
        cmvn: OnlineCmvn | None,
        extractor: IvectorExtractor | None,
        chunks: Chunks,
        adaptation: Adaptation,
    ) -> None:
        self._cmvn_model, self._chunks, self._earlier = cmvn, chunks, adaptation
        self._cmvn: CmvnStream | None = None
        self._ivectors = IvectorStream(extractor, adaptation.ivectors) if extractor else None
        self._waiting: FloatArray = np.zeros((0, width), np.float32)
        self._no_rows = np.zeros((0, width + (extractor.dimension if extractor else 0)), np.float32)
        self._chunk = chunks.first

    @property
    def missing(self) -> int:
        """The frames that it takes before any more rows come."""
        return self._chunk - len(self._waiting)

    @property
    def adaptation(self) -> Adaptation:
        stats = self._cmvn.speaker_stats if self._cmvn else self._earlier.cmvn_stats
        return Adaptation(stats, self._ivectors.state() if self._ivectors else None)

    def accept(self, features: FloatArray, *, last: bool = False) -> FloatArray:
        waiting, rows = np.concatenate([self._waiting, features]), [self._no_rows]
        while len(waiting) >= self._chunk or (last and len(waiting)):
            chunk, waiting = waiting[: self._chunk], waiting[self._chunk :]
            ivector = None
            if self._ivectors:
                self._ivectors.sums.forget(_MEMORY_FRAMES)
                ivector = self._ivectors.accept(chunk, last=len(chunk) < self._chunk)
            rows.append(with_ivector(self._normalized(chunk), ivector))
            self._chunk = self._chunks.later
        self._waiting = waiting
        return np.concatenate(rows)

    def _normalized(self, chunk: FloatArray) -> FloatArray:
        if (cmvn := self._cmvn_model) is None:
            return chunk
        if self._cmvn is None:
            if not cmvn.global_stats.any():  # The model has none, so the first chunk stands in.
                cmvn = OnlineCmvn(cmvn.options, cmvn_stats(chunk))
            self._cmvn = CmvnStream(cmvn, self._earlier.cmvn_stats)
        return self._cmvn.accept(chunk)
