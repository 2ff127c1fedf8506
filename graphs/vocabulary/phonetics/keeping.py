"""Keep a dataclass of arrays in the cache, for the next run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, cast

import numpy as np

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.versioned import load_npz, save_npz
from leanbeam.graphs.cache import cache_place

T = TypeVar("T")

_FORMAT = "leanbeam cached phonetics", 3


def kept(kind: type[T], stamp: object, make: Callable[[], T]) -> T:
    """Its fields are arrays, lists of words, or more such dataclasses."""
    path = cache_place("phonetics", [kind.__name__, _FORMAT, stamp]).with_suffix(".npz")
    with suppress(FileError, KeyError):
        header, arrays = load_npz(path, *_FORMAT)
        return cast(T, _rebuilt(kind, "", header | arrays))
    parts = _flattened("", made := make())
    arrays = {name: part for name, part in parts.items() if isinstance(part, np.ndarray)}
    with suppress(FileError, OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        header = {name: part for name, part in parts.items() if name not in arrays}
        save_npz(path, *_FORMAT, header, arrays, compress=False)
    return made


def _flattened(name: str, value: Any) -> dict[str, Any]:
    if not is_dataclass(value):
        return {name: value}
    parts = (_flattened(f"{name}.{f.name}", getattr(value, f.name)) for f in fields(value))
    return {key: part for own in parts for key, part in own.items()}


def _rebuilt(kind: Any, name: str, parts: dict[str, Any]) -> Any:
    if not isinstance(kind, type) or not is_dataclass(kind):
        return parts[name]
    return kind(*(_rebuilt(f.type, f"{name}.{f.name}", parts) for f in fields(kind)))
