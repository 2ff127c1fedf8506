"""Walk through a binary file that is held in memory, never past its end."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from leanbeam.formats.errors import FileError, located


class Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    @property
    def left(self) -> int:
        return len(self._data) - self.position

    def take(self, size: int) -> bytes:
        if not 0 <= size <= self.left:
            raise FileError(f"cut short or damaged at byte {self.position}")
        self.position += size
        return self._data[self.position - size : self.position]

    def take_through(self, marker: bytes) -> bytes:
        """What comes before `marker`, which is passed too."""
        taken = self.take(self._data.find(marker, self.position) - self.position)
        self.position += len(marker)
        return taken

    def array(self, dtype: DTypeLike, count: int) -> NDArray[Any]:
        return np.frombuffer(self.take(count * np.dtype(dtype).itemsize), dtype)

    def scalar(self, dtype: DTypeLike) -> int:
        return int(self.array(dtype, 1)[0])


@contextmanager
def parsing(path: Path) -> Iterator[Cursor]:
    """A cursor on the file. Sizes and indices that do not fit together become a FileError."""
    with located(path):
        cursor = Cursor(path.read_bytes())
        try:
            yield cursor
        except (ValueError, IndexError):
            raise FileError(f"damaged: it stops making sense by byte {cursor.position}") from None
