"""Writing that leaves either the whole file or none, and the place of the cache."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from leanbeam.formats.errors import Error, FileError, StoppedError, located

PathLike = str | os.PathLike[str]
_DEVICES = (("dev",), ("dev", "fd"))


def cache_folder() -> Path:
    """Where graphs and lattices that can be made again are kept."""
    if folder := os.environ.get("LEANBEAM_CACHE"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "leanbeam"


def file_stamp(path: Path) -> str:
    """Changes when the file does, without reading it."""
    with located(path):
        status = path.stat()
    return f"{path.resolve()}:{status.st_size}:{status.st_mtime_ns}"


@contextmanager
def one_process_at_a_time(path: Path) -> Iterator[None]:
    """Where no lock can be had, as in a read-only folder, all go ahead."""
    with ExitStack() as stack:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(path.with_name(f".{path.name}.lock").open("wb"))
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def check_writable(path: Path) -> None:
    """Fail before long work, not after it."""
    if path.is_dir():
        raise FileError(f"{path}: is a folder, but the name of a file is needed")
    if not path.parent.is_dir():
        raise FileError(f"{path}: there is no folder {path.parent}")


def is_device(path: Path) -> bool:
    """Or a named pipe, or /dev/stdout."""
    return path.exists() and (not path.is_file() or path.parent.parts[1:] in _DEVICES)


def _temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")


@contextmanager
def writing(place: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StoppedError(f"{place}: {error.strerror or error}") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write to a temporary name, then rename. A device or a named pipe is written as it is."""
    check_writable(path)
    in_place = is_device(path)
    temporary = path if in_place else _temporary_name(path.resolve())
    try:
        with writing(path):
            with temporary.open("wb") as stream:
                yield stream
            if not in_place:
                temporary.replace(path.resolve())
    finally:
        if not in_place:
            temporary.unlink(missing_ok=True)


@contextmanager
def keeping_what_is_written() -> Iterator[ExitStack]:
    """The outputs on this stack are completed even if bad input then ends the job."""
    with ExitStack() as outputs:
        try:
            yield outputs
        except Error as error:
            if not isinstance(error, StoppedError):
                outputs.close()
            raise


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="surrogateescape"))


@contextmanager
def replacing_folder(path: Path, last: str) -> Iterator[Path]:
    """Fill a temporary folder, then move what is in it to `path`, whose other files stay.

    The file `last` marks the folder as whole: it is taken away first, and put in last.
    """
    with located(path):
        path = path.resolve()
        temporary = _temporary_name(path / "new" if path.exists() else path)
        temporary.mkdir(parents=True)
        try:
            yield temporary
            if not path.exists():
                temporary.rename(path)
                return
            (path / last).unlink(missing_ok=True)
            for entry in sorted(temporary.iterdir(), key=lambda entry: entry.name == last):
                if entry.is_dir():
                    shutil.rmtree(path / entry.name, ignore_errors=True)
                entry.replace(path / entry.name)
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
