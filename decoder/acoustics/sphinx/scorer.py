"""Senone scores of a Sphinx model, as pocketsphinx computes them but without its rounding."""

from collections.abc import Iterable, Iterator

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.sphinx.features import FrontEnd, feature_blocks
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import SPEECH_IN_DIGITAL_SILENCE, Audio, LiveAudio
from leanbeam.formats.errors import FileError, core_errors, located
from leanbeam.formats.sphinx_model import SCORE_UNIT, SphinxModel

_VARIANCE_FLOOR = 1e-4
_MAX_DISTANCE = 96 * SCORE_UNIT


class SphinxScorer:
    def __init__(self, model: SphinxModel) -> None:
        settings = model.feature_settings()
        with located(model.folder / "feat.params"):
            self.front_end = FrontEnd(settings)
        self.frame_shift = model.frame_shift()
        definition = model.definition()
        bases = definition.senone_bases()
        self.num_units = len(bases)

        means = model.gaussians("means").astype(np.float64)
        variances = model.gaussians("variances").clip(min=_VARIANCE_FLOOR)
        weights = np.ascontiguousarray(model.mixture_weights(means.shape[1]), np.float32)
        silent = np.where(np.arange(len(means)) == definition.silence, 0, SPEECH_IN_DIGITAL_SILENCE)
        with located(model.folder), core_errors(FileError):
            constant = (np.log(variances) + means**2 / variances).sum(axis=3, keepdims=True) / 2
            coefficients = np.concatenate([-means / variances, 0.5 / variances, constant], axis=3)
            self._mixtures = _core.TiedMixtures(
                coefficients.astype(np.float32),
                weights,
                bases,
                _MAX_DISTANCE,
                silent.astype(np.float32),
            )

    def score(self, audio: Audio) -> Iterator[_core.OnDemand]:
        return self.on_demand(audio.blocks(self.front_end.rate), isinstance(audio, LiveAudio))

    def on_demand(
        self, samples: Iterable[FloatArray], live: bool = False
    ) -> Iterator[_core.OnDemand]:
        """Blocks of frames, as the samples come. Each frame's scores have an offset of its own."""
        for features, silent in feature_blocks(self.front_end.cepstra(samples), live):
            yield self._mixtures.frames(features, silent)
