"""The sound of what libsndfile cannot open: AAC, and video. FFmpeg decodes it, through PyAV."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import av
import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError

# FFmpeg also knows playlists, which would have it open other files and addresses.
_OPTIONS = {
    "format_whitelist": "mov,matroska,aac,ac3,eac3,amr,asf,avi,flv,mpeg,mpegts",
    "protocol_whitelist": "file",
}
_RUN_UP = 0.5
"""Seconds that a decoder gets after a seek, to settle."""
_SHORTEST_GAP, _LONGEST_GAP = 0.05, 60.0
"""Seconds. A gap in the time stamps is filled with silence, so subtitles keep to the picture."""


class Track:
    """A container's main track of sound, with as much of `soundfile.SoundFile` as we use."""

    frames = 2**62
    """Containers give their length roughly, or not at all."""

    def __init__(self, container: Any) -> None:
        self._container, self._stream = container, container.streams.best("audio")
        if self._stream is None or not (codec := self._stream.codec_context) or not codec.channels:
            raise FileError("there is no sound in it")
        self.samplerate, self.channels, self._layout = codec.rate, codec.channels, codec.layout
        self._origin = max(container.start_time or 0, 0) / av.time_base
        self._blocks = self._from(0)
        self._left_over: FloatArray = np.zeros((0, self.channels), np.float32)

    def seek(self, sample: int) -> None:
        """Only before the first read."""
        if (seconds := sample / self.samplerate - _RUN_UP) > 0:
            place = (self._origin + min(seconds, 1e9)) / self._stream.time_base
            self._container.seek(int(place), stream=self._stream)
        self._blocks = self._from(sample)

    def read(self, count: int, dtype: str, always_2d: bool) -> FloatArray:
        blocks, held = [self._left_over], len(self._left_over)
        while held < count and (block := next(self._blocks, None)) is not None:
            blocks.append(block)
            held += len(block)
        samples: FloatArray = np.concatenate(blocks)
        self._left_over = samples[count:]
        return samples[:count]

    def _from(self, first: int) -> Iterator[FloatArray]:
        position, rate = None if first else 0, self.samplerate
        for seconds, block in self._decoded():
            stamp = (position or 0) if seconds is None else round((seconds - self._origin) * rate)
            if position is None:
                position = first if first < stamp < first + _LONGEST_GAP * rate else stamp
            if _SHORTEST_GAP * rate < stamp - position < _LONGEST_GAP * rate:
                block = np.pad(block, [(stamp - position, 0), (0, 0)])
            yield block[max(first - position, 0) :]
            position += len(block)
        if (position or 0) < first:
            raise FileError(f"the segment starts at {first / rate} s, after the end of the audio")

    def _decoded(self) -> Iterator[tuple[float | None, FloatArray]]:
        """A broadcast may change its channels or its rate on the way."""
        form = None
        for frame in self._container.decode(self._stream):
            if form != (form := (frame.format.name, frame.layout.name, frame.rate)):
                converter = av.AudioResampler("flt", self._layout, self.samplerate)
            for converted in converter.resample(frame):
                samples = np.asarray(converted.to_ndarray(), np.float32)
                yield frame.time, samples.reshape(-1, self.channels)


@contextmanager
def open_track(file: IO[bytes]) -> Iterator[Track | None]:
    """None if it is no container that we know."""
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        name = f"/dev/fd/{file.fileno()}"
        container = av.open(name, container_options=_OPTIONS, metadata_errors="ignore")
    except av.FFmpegError:
        yield None
        return
    try:
        with container:
            yield Track(container)
    except av.FFmpegError as error:
        raise FileError(f"its sound is damaged or cannot be decoded ({error.strerror})") from None
