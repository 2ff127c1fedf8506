"""Audio of any common format and rate, read in blocks as mono."""

import hashlib
import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.files import file_stamp
from leanbeam.formats.kaldi.streams import open_input

SPEECH_IN_DIGITAL_SILENCE = -30.0
"""The score of every unit but silence where the samples are all zero. No model has heard that."""


@dataclass(frozen=True)
class Audio:
    """A recording, or a stretch of one."""

    source: Path | str
    """A file; or, from wav.scp, a Kaldi input such as `command |`."""
    start: float = 0.0
    end: float = math.inf
    _BLOCK_SECONDS: ClassVar[float] = 20

    def blocks(self, rate: int) -> Iterator[FloatArray]:
        """Samples between −1 and 1 at `rate` Hz."""
        import soxr

        with self._open() as sound:
            first, last = self._samples(sound)
            if first:
                sound.seek(first)
            resampler = None
            if sound.samplerate != rate:
                resampler = soxr.ResampleStream(sound.samplerate, rate, 1)
            left = last - first
            while left > 0:
                wanted = min(left, math.ceil(self._BLOCK_SECONDS * sound.samplerate))
                block = sound.read(wanted, "float32", always_2d=True).mean(axis=1)
                if not np.isfinite(block).all():
                    raise FileError("the audio holds samples that are not numbers")
                left = left - wanted if len(block) == wanted else 0
                yield resampler.resample_chunk(block, last=left == 0) if resampler else block

    def pieces(self, longest: float) -> list["Audio"]:
        """Equal stretches of at most `longest` seconds. A command's output stays whole."""
        if not isinstance(self.source, Path):
            return [self]
        with self._open() as sound:
            start, end = (sample / sound.samplerate for sample in self._samples(sound))
        if end - start <= longest:
            return [self]
        edges = np.linspace(start, end, math.ceil((end - start) / longest) + 1).tolist()
        return [replace(self, start=a, end=b) for a, b in pairwise(edges)]

    def identity(self) -> str:
        """Changes when the sound does."""
        if isinstance(self.source, Path):
            return f"{file_stamp(self.source)}:{self.start}:{self.end}"
        return f"{hashlib.sha256(self._piped()).hexdigest()}:{self.start}:{self.end}"

    def _samples(self, sound: Any) -> tuple[int, int]:
        first = round(self.start * sound.samplerate)
        if first > sound.frames:
            raise FileError(f"the segment starts at {self.start} s, after the end of the audio")
        return first, round(min(self.end * sound.samplerate, sound.frames))

    def _piped(self) -> bytes:
        with open_input(str(self.source)) as stream:
            return stream.read_to_end()

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import soundfile

        class Sequential(soundfile.SoundFile):  # type: ignore[misc]
            def seekable(self) -> bool:
                """Or soundfile seeks after each read, and the MP3 decoder prints an error."""
                return False

        try:
            with (
                self.source.open("rb")
                if isinstance(self.source, Path)
                else io.BytesIO(self._piped())
            ) as stream:
                seekable = stream if stream.seekable() else io.BytesIO(stream.read())
                with Sequential(_Nameless(seekable)) as sound:
                    yield sound
        except soundfile.LibsndfileError as error:
            raise FileError(
                f"cannot be read as audio ({error.error_string.rstrip('.')}). "
                "Convert it to WAV, FLAC, MP3 or Ogg."
            ) from None


@dataclass(frozen=True)
class LiveAudio(Audio):
    """Standard input, read as it comes."""

    source: str = "-"
    raw_rate: int | None = None
    """If it has no header: the rate of its 16-bit little-endian mono samples."""
    _BLOCK_SECONDS: ClassVar[float] = 0.1

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import soundfile

        raw = {"format": "RAW", "subtype": "PCM_16", "endian": "LITTLE", "channels": 1}
        layout = raw | {"samplerate": self.raw_rate} if self.raw_rate else {}
        try:
            with soundfile.SoundFile(0, closefd=False, **layout) as sound:
                yield sound
        except soundfile.LibsndfileError as error:
            raise FileError(
                f"cannot be read as a stream of audio ({error.error_string.rstrip('.')}). "
                "Pipe WAV, or bare samples with --raw-rate."
            ) from None


class _Nameless:
    """Hides a file's name, so that soundfile goes by the content and not by the ending."""

    def __init__(self, stream: Any) -> None:
        self.seek, self.tell, self.readinto = stream.seek, stream.tell, stream.readinto
