"""Look up a table's entries by key."""

from collections.abc import Callable
from typing import Generic, TypeVar

from leanbeam.formats.kaldi.tables import Codec, read_options, read_table_lazily

T = TypeVar("T")


class Lookup(Generic[T]):
    """Reads only as far as it must. A script file's objects are read when they are asked for.

    An archive's entries are kept once passed, unless its options promise that they are not wanted
    again: `cs` (keys are asked for in sorted order) or `o` (each is asked for once).
    """

    def __init__(self, specifier: str, codec: Codec[T], *, once: bool = False) -> None:
        options = read_options(specifier)
        self._entries = read_table_lazily(specifier, codec)
        self._passed: dict[str, Callable[[], T | None]] = {}
        self._sorted, self._asked_sorted = "s" in options, "cs" in options
        self._once = once or "o" in options
        self._last = ""

    def get(self, key: str) -> T | None:
        if self._asked_sorted:
            self._passed = {k: load for k, load in self._passed.items() if k >= key}
        while key not in self._passed and not (self._sorted and self._last > key):
            if (entry := next(self._entries, None)) is None:
                break
            self._last = entry[0]
            if self._last >= key or not self._asked_sorted:
                self._passed[self._last] = entry[1]
        load = self._passed.pop(key, None) if self._once else self._passed.get(key)
        return load() if load else None

    def close(self) -> None:
        self._entries.close()
