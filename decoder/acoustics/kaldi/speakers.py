"""Features less the mean of all that their speaker says, as apply-cmvn makes them."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from leanbeam.decoder.acoustics.kaldi.cmvn import CmvnOptions, cmvn_stats
from leanbeam.decoder.acoustics.kaldi.features import FeatureStream, FrontEnd
from leanbeam.decoder.acoustics.kaldi.transforms import apply_cmvn
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio, Speaker
from leanbeam.formats.errors import Error, located

_SPEAKERS_ON_DISK, _SPEAKERS_KNOWN, _BLOCK_FRAMES = 16, 10_000, 2000


def feature_blocks(front_end: FrontEnd, audio: Audio) -> Iterator[FloatArray]:
    stream = FeatureStream(front_end)
    yield from map(stream.accept, audio.blocks(front_end.rate))
    yield stream.accept(np.zeros(0, np.float32), last=True)


class _Stored:
    """Features wait in a temporary file until their mean is known, so none is computed twice."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self.stats = np.zeros((2, front_end.width + 1))
        self.spans: dict[Audio, range] = {}
        self.lock = threading.Lock()
        with located(tempfile.gettempdir()):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, audio: Audio) -> None:
        start, stats = self._file.tell(), self.stats
        for block in feature_blocks(self._front_end, audio):
            stats = stats + cmvn_stats(block)
            with located(tempfile.gettempdir()):
                self._file.write(block.tobytes())
                self._file.flush()
        step = _BLOCK_FRAMES * self._front_end.width * 4
        self.stats, self.spans[audio] = stats, range(start, self._file.tell(), step)

    def blocks(self, audio: Audio) -> Iterator[FloatArray]:
        for start in (span := self.spans[audio]):
            data = os.pread(self._file.fileno(), min(span.step, span.stop - start), start)
            yield np.frombuffer(data, np.float32).reshape(-1, self._front_end.width)


class SpeakerCmvn:
    """A recording with no speaker is its own. Threads share one of these."""

    def __init__(self, front_end: FrontEnd, options: CmvnOptions) -> None:
        self._front_end, self.options = front_end, options
        self._lock = threading.Lock()
        self._stored = lru_cache(_SPEAKERS_ON_DISK)(lambda _: _Stored(front_end))
        self._stats: dict[str, FloatArray] = {}

    def blocks(self, audio: Audio) -> Iterator[FloatArray]:
        blocks: Iterable[FloatArray] = feature_blocks(self._front_end, audio)
        stats = None
        if audio.speaker:
            stats, stored = self._of_speaker(audio.speaker)
            blocks = stored.blocks(audio) if audio in stored.spans else blocks
        if stats is None or not stats[0, -1]:
            (own := _Stored(self._front_end)).add(audio)
            stats, blocks = own.stats, own.blocks(audio)
        return (apply_cmvn(block, stats, variances=self.options.norm_vars) for block in blocks)

    def _of_speaker(self, speaker: Speaker) -> tuple[FloatArray, _Stored]:
        with self._lock:
            stored = self._stored(speaker.identity)
        with stored.lock:
            if (stats := self._stats.get(speaker.identity)) is None:
                for audio in speaker.recordings:
                    with suppress(Error, OSError):  # It is reported when its own turn comes.
                        if audio not in stored.spans:
                            stored.add(audio)
                if len(self._stats) >= _SPEAKERS_KNOWN:
                    self._stats.clear()
                stats = self._stats[speaker.identity] = stored.stats
        return stats, stored
