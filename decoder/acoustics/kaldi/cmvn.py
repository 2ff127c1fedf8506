"""Cepstral mean and variance normalisation of features as they come."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from leanbeam.decoder import _core
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.kaldi.config import Config
from leanbeam.formats.kaldi.ivectors import check_same, read_model_matrix


def cmvn_stats(features: FloatArray) -> FloatArray:
    """As Kaldi stores them: the sums with the count after them, above the sums of squares."""
    stats = np.zeros((2, features.shape[1] + 1))
    stats[0, :-1] = features.sum(axis=0, dtype=np.float64)
    stats[1, :-1] = np.square(features).sum(axis=0, dtype=np.float64)
    stats[0, -1] = len(features)
    return stats


def read_global_stats(path: Path, features: tuple[object, int]) -> FloatArray:
    """`features` are the file that says how many there are in a frame, and that number."""
    stats = read_model_matrix(path)
    check_same("features", (path, stats.shape[1] - 1), features)
    if len(stats) != 2 or not stats[0, -1] >= 1:
        raise FileError(f"{path}: these are not the statistics of compute-cmvn-stats")
    return stats


@dataclass(frozen=True)
class CmvnOptions:
    """Those of apply-cmvn-online. apply-cmvn has the first two."""

    norm_means: bool = True
    norm_vars: bool = False
    cmn_window: int = 600
    speaker_frames: int = 600
    global_frames: int = 200

    def __post_init__(self) -> None:
        if not 0 < self.cmn_window < 10**8 or min(self.speaker_frames, self.global_frames) < 0:
            raise FileError("a number of frames is out of range")

    @classmethod
    def of(cls, config: Config) -> "CmvnOptions":
        config.allow_only(vars(cls()))
        return config.fill(cls())


@dataclass(frozen=True)
class OnlineCmvn:
    options: CmvnOptions
    global_stats: FloatArray


class CmvnStream:
    def __init__(self, cmvn: OnlineCmvn, speaker_stats: FloatArray | None = None) -> None:
        """`speaker_stats` are those of the speaker's earlier utterances."""
        options, width = cmvn.options, cmvn.global_stats.shape[1] - 1
        self.speaker_stats = np.zeros((2, width + 1)) if speaker_stats is None else speaker_stats
        priors = [
            (min(options.speaker_frames, self.speaker_stats[0, -1]), self.speaker_stats),
            (min(options.global_frames, options.cmn_window), cmvn.global_stats),
        ]
        moments = [(n, (s[:, :-1] / s[0, -1]).ravel().tolist()) for n, s in priors if s[0, -1]]
        self._core = _core.OnlineCmvn(width, options.cmn_window, options.norm_vars, moments)
        self._is_on = options.norm_means

    def accept(self, features: FloatArray) -> FloatArray:
        self.speaker_stats = self.speaker_stats + cmvn_stats(features)
        return self._core.accept(features) if self._is_on else features
