"""The small objects of Kaldi's tables: numbers, lists of them, words and posteriors."""

import struct
from collections.abc import Sequence

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.streams import Reader
from leanbeam.formats.io.text import split_fields
from leanbeam.formats.kaldi.objects import Parser
from leanbeam.formats.kaldi.tables import Codec

_SIZED_INTEGER = np.dtype([("size", "i1"), ("value", "<i4")])

Posteriors = Sequence[Sequence[tuple[int, float]]]
"""For each frame, labels with their probabilities."""


def int32(text: str) -> int:
    if not -(2**31) <= (number := int(text)) < 2**31:
        raise ValueError
    return number


def _read_tokens(stream: Reader) -> Sequence[str]:
    return split_fields(stream.readline().decode(errors="surrogateescape"))


def _read_integers(stream: Reader) -> Sequence[int]:
    if not stream.take(b"\0B"):
        return [int32(token) for token in _read_tokens(stream)]
    count = struct.unpack("<xi", stream.read(5))[0]
    cells = np.frombuffer(stream.read(5 * count), _SIZED_INTEGER)
    if (cells["size"] != 4).any():
        raise FileError("not a list of integers")
    return list(cells["value"].tolist())


def _integers_to_binary(values: Sequence[int]) -> bytes:
    cells = np.empty(1 + len(values), _SIZED_INTEGER)
    cells["size"], cells["value"] = 4, [len(values), *values]
    return b"\0B" + cells.tobytes()


def _read_posteriors(stream: Reader) -> Posteriors:
    parser = Parser(stream)
    if parser.binary:
        return [
            [(parser.integer(), parser.number()) for _ in range(parser.integer())]
            for _ in range(parser.integer())
        ]
    frames = (frame.strip(b" [").split() for frame in stream.readline().split(b"]")[:-1])
    return [list(zip(map(int, f[::2]), map(float, f[1::2]), strict=True)) for f in frames]


def _posteriors_to_binary(frames: Posteriors) -> bytes:
    parts = [b"\0B", struct.pack("<bi", 4, len(frames))]
    for frame in frames:
        parts.append(struct.pack("<bi", 4, len(frame)))
        parts += (struct.pack("<bibf", 4, label, 4, share) for label, share in frame)
    return b"".join(parts)


def _read_pairs(stream: Reader) -> Sequence[tuple[float, float]]:
    if (parser := Parser(stream)).binary:
        return [(parser.number(), parser.number()) for _ in range(parser.integer())]
    numbers = list(map(float, stream.readline().replace(b";", b" ").split()))
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def _read_vector(stream: Reader) -> FloatArray:
    if (vector := Parser(stream).array()).ndim != 1:
        raise FileError("expected a vector, found a matrix")
    return vector


def _line(values: Sequence[object]) -> str:
    return "".join(f"{value} " for value in values) + "\n"


def _posteriors_to_text(frames: Posteriors) -> str:
    pairs = ("".join(f"{label} {share:.7g} " for label, share in frame) for frame in frames)
    return _line([f"[ {frame}]" for frame in pairs])


TOKENS: Codec[Sequence[str]] = Codec(_read_tokens, lambda words: _line(words).encode(), _line)
INTEGERS: Codec[Sequence[int]] = Codec(_read_integers, _integers_to_binary, _line)
POSTERIORS = Codec(_read_posteriors, _posteriors_to_binary, _posteriors_to_text)
INTEGER: Codec[int] = Codec(
    lambda stream: Parser(stream).integer(),
    lambda value: b"\0B" + struct.pack("<bi", 4, value),
    lambda value: _line([value]),
)
FLOAT: Codec[float] = Codec(
    lambda stream: Parser(stream).number(),
    lambda value: b"\0B" + struct.pack("<bf", 4, value),
    lambda value: _line([f"{value:.7g}"]),
)
VECTOR = Codec(
    _read_vector,
    lambda vector: b"\0BFV " + struct.pack(f"<bi{len(vector)}f", 4, len(vector), *vector),
    lambda vector: _line([" [", *(f"{x:.7g}" for x in vector), "]"]),
)
FLOAT_PAIRS: Codec[Sequence[tuple[float, float]]] = Codec(
    _read_pairs,
    lambda pairs: (
        b"\0B"
        + struct.pack("<bi", 4, len(pairs))
        + b"".join(struct.pack("<bfbf", 4, a, 4, b) for a, b in pairs)
    ),
    lambda pairs: "; ".join(f"{a:.7g} {b:.7g} " for a, b in pairs) + "\n",
)
