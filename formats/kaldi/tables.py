"""Kaldi tables: objects by key, in an archive (`ark:`) or listed in a script file (`scp:`)."""

import codecs
import logging
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import Any, Generic, TypeVar

import numpy as np

from leanbeam.formats.errors import FileError, OptionError, located
from leanbeam.formats.io.files import PathLike, keeping_what_is_written, writing
from leanbeam.formats.io.streams import Reader, is_command, open_input, open_output
from leanbeam.formats.io.text import split_fields

T = TypeVar("T")

_log = logging.getLogger(__name__)
_SPECIFIER = re.compile(r"((?:\w+,)*(?:ark|scp)(?:,\w+)*):(.*)", re.DOTALL)
_RANGES = re.compile(r"(.+)\[([\d:,]*)\]")
_READ_OPTIONS = {"o", "no", "s", "ns", "cs", "ncs", "p", "np", "bg", "b", "t"}
_WRITE_OPTIONS = {"b", "t", "f", "nf", "p"}


@dataclass(frozen=True)
class Codec(Generic[T]):
    """How one kind of object is stored. `read` finds out by itself whether it is binary."""

    read: Callable[[Reader], T]
    to_binary: Callable[[T], bytes]
    to_text: Callable[[T], str]


def is_specifier(text: str) -> bool:
    return _SPECIFIER.fullmatch(text) is not None


def _parse(specifier: str, allowed: set[str]) -> tuple[list[str], str]:
    if not (match := _SPECIFIER.fullmatch(specifier)):
        raise OptionError(f"{specifier}: not a Kaldi table. Write ark:FILE or scp:FILE.")
    options = match[1].split(",")
    if unknown := set(options) - allowed - {"ark", "scp"}:
        raise OptionError(f"{specifier}: unknown option {', '.join(sorted(unknown))}")
    return options, match[2]


def _decode(key: bytes) -> str:
    return key.decode(errors="surrogateescape")


def read_options(specifier: str) -> list[str]:
    return _parse(specifier, _READ_OPTIONS)[0]


def read_table(specifier: str, codec: Codec[T], *, pipes: bool = True) -> Iterator[tuple[str, T]]:
    """The table's entries in order, one in memory at a time.

    With the option `p`, an entry that cannot be read is left out with a warning. Without `pipes`,
    lines of a script file may not start commands.
    """
    entries = read_table_lazily(specifier, codec, pipes=pipes)
    return ((key, value) for key, load in entries if (value := load()) is not None)


def read_table_lazily(
    specifier: str, codec: Codec[T], *, pipes: bool = True
) -> Generator[tuple[str, Callable[[], T | None]], None, None]:
    """Each key, with a function that gives its object."""
    options, name = _parse(specifier, _READ_OPTIONS)
    if "ark" in options and "scp" in options:
        raise OptionError(f"{specifier}: read from either ark or scp, not both")

    def load_listed(key: str, source: str) -> T | None:
        with _forgiving("p" in options), located(f"{specifier}: utterance {key}"):
            if not source:
                raise FileError("the key is not followed by a file")
            return read_object(source, codec, pipes=pipes)
        return None

    def entries() -> Generator[tuple[str, Callable[[], T | None]], None, None]:
        with (
            _forgiving("p" in options and "ark" in options),
            located(specifier),
            open_input(name) as stream,
        ):
            if "scp" in options:
                yield from (
                    (key, partial(load_listed, key, source)) for key, source in _script(stream)
                )
                return
            stream.take(codecs.BOM_UTF8)
            while key := _decode(stream.read_word()):
                with located(f"utterance {key}"):
                    if "\0" in key:
                        raise FileError("a key holds a zero byte: this is UTF-16, or not a table")
                    value = _read(codec, stream)
                yield key, repeat(value).__next__

    return entries()


@contextmanager
def _forgiving(permissive: bool) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        if not permissive:
            raise
        _log.warning("%s", error)


def _script(stream: Reader) -> Iterator[tuple[str, str]]:
    while raw := stream.readline():
        if b"\0" in raw:
            raise FileError("a line holds a zero byte: this is UTF-16, or not a script file")
        if line := _decode(raw).lstrip("\ufeff").strip():
            key = split_fields(line)[0]
            yield key, line[len(key) :].strip()


def _read(codec: Codec[T], stream: Reader) -> T:
    try:
        return codec.read(stream)
    except (ValueError, LookupError, OverflowError):
        raise FileError(
            f"damaged, or the wrong kind of object, by byte {stream.position}"
        ) from None


def read_object(name: PathLike, codec: Codec[T], *, pipes: bool = True) -> T:
    """One object from an extended file name. A matrix's name may end in ranges, as in `[0:9]`."""
    ranges = _RANGES.fullmatch(name) if isinstance(name, str) else None
    source = ranges[1] if ranges else name
    if isinstance(source, str) and is_command(source) and not pipes:
        raise OptionError(f"'{source}' is a command, and --no-pipes forbids those")
    with located(name):
        with open_input(source) as stream:
            value = _read(codec, stream)
        return _cut(value, ranges[2]) if ranges else value


def _cut(matrix: Any, ranges: str) -> Any:
    spans = [re.fullmatch(r"(\d{1,9}):(\d{1,9})|:", span) for span in ranges.split(",")]
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2 or len(spans) > 2 or not all(spans):
        raise FileError("only a matrix takes ranges, written [first:last] or [rows,columns]")
    slices = []
    # Like Kaldi, let rows run a little past the end: segment times are rounded.
    for span, size, spare in zip(spans, matrix.shape, (3, 0), strict=False):
        first, last = (int(span[1]), int(span[2])) if span and span[1] else (0, size - 1)
        if not first <= last < size + spare:
            raise FileError(f"the range is outside the matrix of shape {matrix.shape}")
        slices.append(slice(first, last + 1))
    return matrix[tuple(slices)]


def _encoded(value: T, codec: Codec[T], options: list[str]) -> bytes:
    if "t" in options:
        return codec.to_text(value).encode(errors="surrogateescape")
    return codec.to_binary(value)


def _listed_writer(
    specifier: str, script: str, options: list[str], codec: Codec[T]
) -> Callable[[str, T], None]:
    """The script file is read: it names a file for each key. With `p`, other keys are left out."""
    with located(specifier), open_input(script) as stream:
        names = dict(_script(stream))

    def write(key: str, value: T) -> None:
        if name := names.get(key):
            with writing(name), open_output(name) as stream:
                stream.write(_encoded(value, codec, options))
        elif "p" not in options:
            raise FileError(
                f"{specifier}: it names no file for {key}. "
                "To make a script file, write to ark,scp:ARCHIVE,SCRIPT."
            )

    return write


@contextmanager
def write_table(specifier: str, codec: Codec[T]) -> Iterator[Callable[[str, T], None]]:
    """Gives `write(key, value)`. If the input fails, the entries already written are kept.

    As in Kaldi, an empty specifier writes nowhere.
    """
    if not specifier:
        yield lambda key, value: None
        return
    options, names = _parse(specifier, _WRITE_OPTIONS)
    if "ark" not in options:
        yield _listed_writer(specifier, names, options, codec)
        return
    if "scp" in options and "," not in names:
        raise OptionError(f"{specifier}: write to ark:FILE or to ark,scp:ARCHIVE,SCRIPT")
    archive_name, script_name = names.split(",", 1) if "scp" in options else (names, None)
    with keeping_what_is_written() as stack:
        archive = stack.enter_context(open_output(archive_name))
        script = stack.enter_context(open_output(script_name)) if script_name else None
        position = 0

        def write(key: str, value: T) -> None:
            nonlocal position
            if split_fields(key) != [key]:
                raise OptionError(f"'{key}' cannot be a key in {specifier}: it holds white space")
            head = f"{key} ".encode(errors="surrogateescape")
            body = _encoded(value, codec, options)
            with writing(archive_name):
                archive.write(head)
                archive.write(body)
                archive.flush()
            if script:
                script.write(head + f"{archive_name}:{position + len(head)}\n".encode())
            position += len(head) + len(body)

        yield write
