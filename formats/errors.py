"""What leanbeam raises. A message says where, what, and what to do."""

from collections.abc import Iterator
from contextlib import contextmanager


class Error(Exception):
    """The base of every error that input or settings can cause."""


class FileError(Error):
    """A file is missing, cannot be read or written, or does not hold what it should."""


class StoppedError(FileError):
    """A full disk or a lost cluster ended the job, so what it wrote is not whole."""


class OptionError(Error, ValueError):
    """A setting is out of range."""


class MismatchError(Error):
    """Two things that are each sound do not belong together."""


class SearchError(Error):
    """One utterance's scores or lattice cannot be searched."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any error raised inside."""
    try:
        yield
    except Error as error:
        raise type(error)(f"{place}: {error}") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"{place}: {error.strerror or error}") from None


@contextmanager
def core_errors(kind: type[Error]) -> Iterator[None]:
    """Raise the compiled core's refusals, which arrive as ValueError, as `kind`."""
    try:
        yield
    except Error:
        raise
    except ValueError as error:
        raise kind(str(error)) from None
