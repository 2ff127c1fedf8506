"""Senone scores of a Sphinx model, as pocketsphinx computes them but without its rounding."""

from collections.abc import Iterator

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.sphinx_features import FrontEnd, feature_blocks, has_sound
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.errors import FileError, core_errors, located
from leanbeam.formats.sphinx_model import SCORE_UNIT, SphinxModel

_VARIANCE_FLOOR = 1e-4
_MAX_DISTANCE = 96 * SCORE_UNIT
_BLOCK_FRAMES = 128
_SPEECH_IN_DIGITAL_SILENCE = -30.0


class SphinxScorer:
    def __init__(self, model: SphinxModel) -> None:
        settings = model.feature_settings()
        with located(model.folder / "feat.params"):
            self.front_end = FrontEnd(settings)
        definition = model.definition()
        bases = definition.senone_bases()
        self.num_units = len(bases)
        self._silent_frame = np.where(bases == definition.silence, 0, _SPEECH_IN_DIGITAL_SILENCE)

        means = model.gaussians("means").astype(np.float64).swapaxes(2, 3)
        variances = model.gaussians("variances").clip(min=_VARIANCE_FLOOR).swapaxes(2, 3)
        weights = model.mixture_weights(means.shape[1])
        with located(model.folder), core_errors(FileError):
            slope = 1 / np.sqrt(2 * variances)
            constant = np.log(variances).sum(axis=2) / 2
            tables = (slope, -slope * means, constant - constant.min(), weights)
            slope, shift, constant, weights = (np.ascontiguousarray(t, np.float32) for t in tables)
            self.mixtures = _core.TiedMixtures(
                slope, shift, constant, weights, bases, _MAX_DISTANCE
            )

    def score(self, audio: Audio) -> Iterator[FloatArray]:
        """Log-likelihoods relative to each frame's best senone, a block of frames at a time."""
        cepstra = self.front_end.cepstra(audio.blocks(self.front_end.rate))
        silent = ~has_sound(cepstra)
        for number, features in enumerate(feature_blocks(cepstra, _BLOCK_FRAMES)):
            scores = np.empty((len(features), self.num_units), np.float32)
            self.mixtures.score(features, scores)
            scores -= scores.max(axis=1, keepdims=True)
            scores[silent[number * _BLOCK_FRAMES :][: len(scores)]] = self._silent_frame
            yield scores
