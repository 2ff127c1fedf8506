"""Fetch a file over HTTP. urllib is slow to import, so import this only when it is needed."""

import sys
from collections.abc import Iterator
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import replacing

_PATIENCE = 30.0
_CHUNK = 1 << 16


def download(url: str, path: Path) -> None:
    """With a progress bar on a terminal. The file gets its name only when it is whole."""
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    with bar, replacing(path) as stream:
        task = bar.add_task(url.rpartition("/")[2], total=None)
        for chunk, size in _chunks(url):
            stream.write(chunk)
            bar.update(task, advance=len(chunk), total=size)


def fetch(url: str) -> bytes:
    return b"".join(chunk for chunk, _ in _chunks(url))


def _chunks(url: str) -> Iterator[tuple[bytes, int | None]]:
    """Each with the whole size, if the server says it."""
    try:
        with urlopen(url, timeout=_PATIENCE) as response:
            size, received = getattr(response, "length", None), 0
            while chunk := response.read(_CHUNK):
                received += len(chunk)
                yield chunk, size
    except HTTPError as error:
        error.close()
        raise FileError(f"{url}: the server answers {error.code}, {error.reason}") from None
    except (OSError, HTTPException, ValueError) as error:
        raise FileError(f"{url}: the download failed: {getattr(error, 'reason', error)}") from None
    if size is not None and received < size:
        raise FileError(f"{url}: the download broke off after {received:,} of {size:,} bytes")
