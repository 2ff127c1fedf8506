"""Audio of any common format and rate, read in blocks as mono, or a channel at a time."""

import hashlib
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Any, ClassVar

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import file_stamp
from leanbeam.formats.io.streams import open_input

LOWEST_RATE, HIGHEST_RATE = 1000, 10**6
_FEWEST_BYTES_A_SECOND = 100
SPEECH_IN_DIGITAL_SILENCE = -30.0
"""The score of every unit but silence where the samples are all zero. No model has heard that."""


@dataclass(frozen=True)
class Speaker:
    """All that one person says in a corpus. Some models need its mean to hear any of it."""

    recordings: tuple["Audio", ...]

    @cached_property
    def identity(self) -> str:
        names = [f"{audio.folder}:{audio.quick_identity()}" for audio in self.recordings]
        return hashlib.sha256(ascii(names).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Audio:
    """A recording, or a stretch of one."""

    source: Path | str
    """A file; or, from wav.scp, a Kaldi input such as `command |`."""
    start: float = 0.0
    end: float = math.inf
    folder: Path = field(default_factory=Path.cwd, compare=False)
    """Where `source` was named. A worker on a cluster stands somewhere else."""
    speaker: Speaker | None = field(default=None, compare=False, repr=False, kw_only=True)
    channel: int | None = field(default=None, kw_only=True)
    """From 0. With None, all are mixed."""
    _BLOCK_SECONDS: ClassVar[float] = 20

    @property
    def is_file(self) -> bool:
        """So it can be opened twice at no cost."""
        return isinstance(self.source, Path) and (self.folder / self.source).is_file()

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
                block = sound.read(wanted, "float32", always_2d=True)
                block = (
                    block.mean(axis=1) if self.channel is None else block[:, self.channel].copy()
                )
                if not np.isfinite(block).all():
                    raise FileError("the audio holds samples that are not numbers")
                left = left - wanted if len(block) == wanted else 0
                yield resampler.resample_chunk(block, last=left == 0) if resampler else block

    def channels(self) -> int:
        with self._open() as sound:
            return int(sound.channels)

    def span(self) -> tuple[float, float]:
        """A file's start and end in seconds, as far as the recording goes.

        A header may claim years, as that of a FLAC written to a pipe does. Then we count.
        """
        with self._open() as sound:
            (first, last), rate = self._samples(sound), sound.samplerate
            if last / rate * _FEWEST_BYTES_A_SECOND > (self.folder / self.source).stat().st_size:
                last = first + sum(map(len, self.blocks(rate)))
        return first / rate, last / rate

    def pieces(self, longest: float) -> list["Audio"]:
        """Equal stretches of at most `longest` seconds. A command's output stays whole."""
        if not self.is_file:
            return [self]
        start, end = self.span()
        if end - start <= longest:
            return [self]
        edges = np.linspace(start, end, math.ceil((end - start) / longest) + 1).tolist()
        return [replace(self, start=a, end=b) for a, b in pairwise(edges)]

    def identity(self) -> str:
        """Changes when the sound does."""
        if isinstance(self.source, Path):
            return f"{file_stamp(self.folder / self.source)}:{self._part}"
        with self._seekable() as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
        return f"{digest}:{self._part}"

    def quick_identity(self) -> str:
        """Runs no command, and never fails."""
        with suppress(FileError):
            if isinstance(self.source, Path):
                return self.identity()
        return f"{self.source}:{self._part}"

    @property
    def _part(self) -> str:
        parts = self.start, self.end, self.channel, self.speaker and self.speaker.identity
        return ":".join(str(part) for part in parts if part is not None)

    def _samples(self, sound: Any) -> tuple[int, int]:
        if not LOWEST_RATE <= sound.samplerate <= HIGHEST_RATE:
            raise FileError(f"a sample rate of {sound.samplerate} Hz cannot be speech")
        if (self.channel or 0) >= sound.channels:
            raise FileError(
                f"there is no channel {self.channel}: it has {sound.channels}, counted from 0"
            )
        first = round(min(self.start, 1e12) * sound.samplerate)
        if first > sound.frames:
            raise FileError(f"the segment starts at {self.start} s, after the end of the audio")
        return first, round(min(self.end * sound.samplerate, sound.frames))

    @contextmanager
    def _seekable(self) -> Iterator[IO[bytes]]:
        """What comes through a pipe goes to a temporary file."""
        name = self.folder / self.source if isinstance(self.source, Path) else self.source
        if self.is_file:
            with Path(name).open("rb") as stream:
                if not _missing_length(stream):
                    yield stream
                    return
        with tempfile.TemporaryFile() as copy:
            with open_input(name, self.folder) as pipe:
                pipe.copy_to(copy)
            copy.seek(0)
            if size := _missing_length(copy):
                os.pwrite(copy.fileno(), b"\xff" * 4, size)
            yield copy

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import soundfile

        class Sequential(soundfile.SoundFile):  # type: ignore[misc]
            def seekable(self) -> bool:
                """Or soundfile seeks after each read, and the MP3 decoder prints an error."""
                return False

        with self._seekable() as stream:
            try:
                # By descriptor: a name's ending would mislead, and callbacks would swallow Ctrl-C.
                opened = Sequential(os.dup(stream.fileno()))
            except soundfile.LibsndfileError as error:
                from leanbeam.formats.containers import open_track

                with open_track(stream) as track:
                    if track is None:
                        raise _unreadable(error) from None
                    yield track
                return
            try:
                with opened:
                    yield opened
            except soundfile.LibsndfileError as error:
                raise _unreadable(error) from None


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


def _unreadable(error: Any) -> FileError:
    return FileError(
        f"cannot be read as audio ({error.error_string.rstrip('.')}). "
        "Convert it to WAV, FLAC, MP3, Ogg, MP4 or WebM."
    )


def _missing_length(stream: IO[bytes]) -> int | None:
    """Where a WAV header that was written to a pipe gives the length as 0."""
    head = os.pread(stream.fileno(), 1024, 0)
    size = head.find(b"data\0\0\0\0") + 4
    is_open = head[:4] == b"RIFF" and size > 4 and int.from_bytes(head[4:8], "little") <= size
    return size if is_open else None
