"""Recordings in Kaldi's tables, where each is a WAV file as it is."""

import io
import struct
from typing import NamedTuple

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import HIGHEST_RATE, LOWEST_RATE
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.streams import Reader
from leanbeam.formats.kaldi.tables import Codec

_UNKNOWN_SIZE = 0x7FFFF000
"""A program that writes to a pipe gives a size of 0, or of this or more."""


class Wave(NamedTuple):
    samples: FloatArray
    """Of the first channel, between −1 and 1."""
    rate: int

    def at(self, rate: int) -> FloatArray:
        if rate == self.rate:
            return self.samples
        import soxr

        resampled: FloatArray = soxr.resample(self.samples, self.rate, rate)
        return resampled


def _read_wave(stream: Reader) -> Wave:
    import soundfile

    if not stream.take(b"RIFF") or stream.read(8)[4:] != b"WAVE":
        raise FileError("not a WAV file")
    head, data = b"WAVE", io.BytesIO()
    while (chunk := struct.unpack("<4sI", stream.peek(8).ljust(8, b"\0")))[0] != b"data":
        head += stream.read(8 + chunk[1] + chunk[1] % 2)
    stream.read(8)
    if 0 < chunk[1] < _UNKNOWN_SIZE:
        data.write(stream.read(chunk[1]))
    elif chunk[1] or b"RIFF" not in stream.peek(256):  # Or it is empty, and another follows.
        stream.copy_to(data)
    body = head + struct.pack("<4sI", b"data", data.tell()) + data.getvalue()
    try:
        whole = io.BytesIO(struct.pack("<4sI", b"RIFF", len(body)) + body)
        samples, rate = soundfile.read(whole, dtype="float32", always_2d=True)
    except soundfile.LibsndfileError as error:
        raise FileError(f"cannot be read as audio ({error.error_string.rstrip('.')})") from None
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise FileError(f"a sample rate of {rate} Hz cannot be speech")
    if not (abs(samples) < 1e6).all():
        raise FileError("the audio holds samples that are not numbers")
    return Wave(samples[:, 0].copy(), rate)


def _never_written(wave: Wave) -> bytes:
    raise FileError("leanbeam writes no tables of recordings")


WAVE = Codec(_read_wave, _never_written, lambda wave: _never_written(wave).decode())
