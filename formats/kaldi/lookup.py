"""Look up a table's entries by key."""

from collections.abc import Callable
from typing import Generic, TypeVar

from leanbeam.formats.errors import FileError, MismatchError
from leanbeam.formats.kaldi.tables import Codec, read_options, read_table_lazily
from leanbeam.formats.kaldi.values import TOKENS

T = TypeVar("T")


class Lookup(Generic[T]):
    """Reads an archive only as far as it must, and a script file's objects when they are asked for.

    An archive's entries are kept once passed, unless its options promise that they are not wanted
    again: `cs` (keys are asked for in sorted order) or `o` (each is asked for once). A promise that
    is broken would lose utterances, so it is an error.
    """

    def __init__(self, specifier: str, codec: Codec[T], *, once: bool = False) -> None:
        options = read_options(specifier)
        self._specifier, self._entries = specifier, read_table_lazily(specifier, codec)
        self._passed: dict[str, Callable[[], T | None]] = {}
        self._sorted = "s" in options
        self._asked_sorted = "cs" in options and "ark" in options
        self._once = (once or "o" in options) and "ark" in options
        self._seen = set[str]()
        self._last = self._last_asked = ""
        while "scp" in options and self._pass_one():
            pass

    def get(self, key: str) -> T | None:
        if self._asked_sorted:
            if key < self._last_asked:
                raise FileError(
                    f"{self._specifier}: it is marked cs, but {key} is asked for after "
                    f"{self._last_asked}. Sort the other table with LC_ALL=C, or remove the cs."
                )
            self._passed = {k: load for k, load in self._passed.items() if k >= key}
            self._last_asked = key
        while key not in self._seen and not (self._sorted and self._last > key):
            if not self._pass_one():
                break
        load = self._passed.pop(key, None) if self._once else self._passed.get(key)
        return load() if load else None

    def _pass_one(self) -> bool:
        if (entry := next(self._entries, None)) is None:
            return False
        key, load = entry
        if key in self._seen:
            raise FileError(f"{self._specifier}: the key {key} is repeated")
        if self._sorted and key < self._last:
            raise FileError(
                f"{self._specifier}: it is marked s, but {key} comes after {self._last}. "
                "Sort it with LC_ALL=C, or remove the s."
            )
        self._seen.add(key)
        self._last = key
        if key >= self._last_asked:
            self._passed[key] = load
        return True

    def close(self) -> None:
        self._entries.close()


class SpeakerLookup(Generic[T]):
    """By utterance, in a table by speaker. Without `utt2spk`, the table is by utterance too."""

    def __init__(self, specifier: str, codec: Codec[T], utt2spk: str) -> None:
        self._table, self._utt2spk = Lookup(specifier, codec, once=not utt2spk), utt2spk
        self._speakers = Lookup(utt2spk, TOKENS) if utt2spk else None

    def get(self, key: str) -> T | None:
        if not (speaker := self._speakers.get(key) if self._speakers else [key]):
            raise MismatchError(f"{self._utt2spk}: there is no speaker for the utterance {key}")
        return self._table.get(speaker[0])

    def close(self) -> None:
        self._table.close()
        if self._speakers:
            self._speakers.close()
