"""Files of our own: their format versions, and arrays stored with one."""

import json
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.files import replacing

NUMPY_ERRORS = (
    *(ValueError, TypeError, LookupError, EOFError, OverflowError, MemoryError, RuntimeError),
    *(SyntaxError, tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)
"""What numpy raises for a file that is cut off or is not its own."""


def check_version(header: Any, kind: str, newest: int) -> None:
    if not isinstance(header, dict) or header.get("format") != kind:
        raise FileError(f"not a file of the kind '{kind}'")
    if header.get("format_version") not in range(1, newest + 1):
        raise FileError(
            f"format version {header.get('format_version')!r}, but this leanbeam reads up to "
            f"{newest}. Upgrade leanbeam."
        )


def save_npz(
    path: Path,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, Any],
    *,
    compress: bool = True,
) -> None:
    """Store arrays beside a JSON header that says what they are."""
    text = json.dumps({"format": kind, "format_version": version, **header})
    with replacing(path) as stream:
        (np.savez_compressed if compress else np.savez)(stream, header=np.array(text), **arrays)


def load_npz(path: Path, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, Any]]:
    with located(path), path.open("rb") as stream:
        try:
            arrays = dict(np.lib.npyio.NpzFile(stream))
            if not all(isinstance(array, np.ndarray) for array in arrays.values()):
                raise ValueError
            header = json.loads(str(arrays.pop("header")))
        except NUMPY_ERRORS:
            raise FileError(f"cut off, or not a file of the kind '{kind}'") from None
        check_version(header, kind, newest)
    return header, arrays
