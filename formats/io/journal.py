"""A file that records are added to, and that stays readable when its writer is killed.

A line of JSON names the run. Each record is the size and CRC-32 of what follows, a line with its
name, and its bytes.
"""

import fcntl
import json
import logging
import os
import struct
import threading
import zlib
from contextlib import suppress
from pathlib import Path

from leanbeam.formats.errors import FileError, located

_log = logging.getLogger(__name__)
_FORMAT = {"format": "leanbeam journal", "format_version": 1}
_HEAD = struct.Struct("<QI")


class Journal:
    """Threads may share one. Names are lines of ASCII."""

    def __init__(self, path: Path, run: str, *, resume: bool) -> None:
        """With `resume`, it holds the whole records that the same `run` left."""
        self._path, self._lock = path, threading.Lock()
        self._places: dict[bytes, tuple[int, int]] = {}
        header = json.dumps(_FORMAT | {"run": run}).encode() + b"\n"
        with located(path):
            self._file = path.open("a+b", buffering=0)
            try:
                self._lock_file()
                is_ours = os.pread(self._file.fileno(), len(header), 0) == header
                self._file.truncate(self._index(len(header)) if resume and is_ours else 0)
                if not (resume and is_ours):
                    self._file.write(header)
            except BaseException:
                self._file.close()
                raise
        self.recalled, self.used = len(self._places), 0
        self._is_empty, self._is_full = not self._places, False

    def recall(self, name: str) -> bytes | None:
        if (place := self._places.pop(name.encode(), None)) is None:
            return None
        self.used += 1
        with located(self._path):
            return os.pread(self._file.fileno(), *place)

    def add(self, name: str, data: bytes) -> None:
        record = name.encode() + b"\n" + data
        left = _HEAD.pack(len(record), zlib.crc32(record)) + record
        with self._lock:
            if self._file.closed or self._is_full:
                return
            try:
                while left:
                    left = left[self._file.write(left) :]
                self._is_empty = False
            except OSError as error:
                self._is_full = True
                _log.warning("%s: %s. --resume will go on from here.", self._path, error.strerror)

    def close(self, *, keep: bool) -> None:
        with self._lock:
            if not keep or self._is_empty:
                self._path.unlink(missing_ok=True)
            self._file.close()

    def _lock_file(self) -> None:
        with suppress(OSError):  # Some network file systems have no locks.
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FileError("the same job is running already") from None

    def _index(self, position: int) -> int:
        """Returns where the last whole record ends."""
        number = self._file.fileno()
        end = os.fstat(number).st_size
        while position + _HEAD.size <= end:
            size, check = _HEAD.unpack(os.pread(number, _HEAD.size, position))
            start = position + _HEAD.size
            record = os.pread(number, size, start) if size <= end - start else b""
            if not record or zlib.crc32(record) != check:
                break
            name, _, data = record.partition(b"\n")
            position = start + size
            self._places[name] = len(data), position - len(data)
        return position
