"""Kaldi matrices: kaldi-io's, and the compressed and empty ones that it cannot read."""

import io
import os
import struct
from contextlib import redirect_stderr
from functools import cache
from typing import Any

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.streams import Reader
from leanbeam.formats.kaldi.tables import Codec

_PLAIN_HEADER = struct.Struct("<5xxixi")
_COMPRESSED_HEADER = struct.Struct("<ffii")


@cache
def kaldi_io() -> Any:
    """The library, without the warning and the changes to the environment of its import."""
    before = dict(os.environ)
    try:
        with redirect_stderr(io.StringIO()):
            import kaldi_io as library
    finally:
        for name in ("PATH", "KALDI_ROOT"):
            if name in before:
                os.environ[name] = before[name]
            else:
                os.environ.pop(name, None)
    return library


class KaldiIoBuffer(io.BytesIO):
    mode = "wb"  # kaldi-io looks for it.


def _check_shape(rows: int, columns: int) -> None:
    if rows < 0 or columns < 0 or rows * columns >= 1 << 28 or (rows and not columns):
        raise FileError(f"damaged or too large: a matrix of {rows} × {columns}")


def read_matrix(stream: Reader) -> FloatArray:
    head = stream.peek(5)
    if head in (b"\0BFM ", b"\0BDM "):
        _check_shape(*_PLAIN_HEADER.unpack(stream.peek(15).ljust(15, b"\0")))
        matrix: FloatArray = kaldi_io().read_mat(stream)
        return matrix
    if head.startswith(b"\0BCM"):
        stream.read(2)
        return _read_compressed(stream, stream.read_word())
    if head.startswith(b"\0B") or stream.read_word() != b"[":
        raise FileError(f"expected a matrix, found {head!r}" if head else "cut short")
    return _read_text_rows(stream)


def _read_text_rows(stream: Reader) -> FloatArray:
    rows = []
    while True:
        if not (line := stream.readline()):
            raise FileError("cut short: a matrix has no closing ]")
        numbers, closed, _ = line.partition(b"]")
        if row := numbers.split():
            rows.append(row)
        if closed:
            break
    try:
        return np.array(rows, np.float64).reshape(len(rows), -1 if rows else 0)
    except ValueError:
        raise FileError("a matrix has rows of unequal length, or text among its numbers") from None


def _read_compressed(stream: Reader, kind: bytes) -> FloatArray:
    low, span, rows, columns = _COMPRESSED_HEADER.unpack(stream.read(_COMPRESSED_HEADER.size))
    _check_shape(rows, columns)

    def levels(dtype: str, count: int) -> FloatArray:
        steps = np.frombuffer(stream.read(count * np.dtype(dtype).itemsize), dtype)
        return np.asarray(np.float32(low) + np.float32(span / np.iinfo(dtype).max) * steps)

    if kind in (b"CM2", b"CM3"):
        return levels("<u2" if kind == b"CM2" else "u1", rows * columns).reshape(rows, columns)
    if kind != b"CM":
        raise FileError(f"unknown kind of matrix {kind!r}")
    # Each column has its quartiles, and a byte is a position between them.
    quartiles = levels("<u2", 4 * columns).reshape(columns, 4)
    data = np.frombuffer(stream.read(rows * columns), "u1").reshape(columns, rows)
    matrix = np.empty((rows, columns), np.float32)
    for column in range(columns):
        matrix[:, column] = np.interp(data[column], (0, 64, 192, 255), quartiles[column])
    return matrix


def _to_binary(matrix: FloatArray) -> bytes:
    buffer = KaldiIoBuffer()
    kaldi_io().write_mat(buffer, matrix if len(matrix) else matrix.reshape(0, 0))
    return buffer.getvalue()


def _to_text(matrix: FloatArray) -> str:
    rows = "".join("\n  " + "".join(f"{x:.7g} " for x in row) for row in matrix.tolist())
    return f" [{rows or ' '}]\n"


MATRIX = Codec(read_matrix, _to_binary, _to_text)
