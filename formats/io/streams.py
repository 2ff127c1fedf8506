"""Kaldi's extended file names: `-`, `command |`, `| command` and `file:offset`."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import PathLike, replacing
from leanbeam.formats.io.text import LONGEST_LINE

_OFFSET = re.compile(r"(.+):(\d{1,18})")
_CHUNK = 1 << 24


class Reader:
    """A byte stream that can look ahead, and whose reads are whole or fail."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._ahead = b""
        self.position = 0

    def peek(self, size: int) -> bytes:
        """Up to `size` bytes, which the next read gives again."""
        if len(self._ahead) < size:
            self._ahead += self._stream.read(size - len(self._ahead))
        return self._ahead[:size]

    def read(self, size: int) -> bytes:
        if size < 0:
            raise FileError(f"damaged: a negative size before byte {self.position}")
        if not self._ahead and size <= _CHUNK:  # The common case, kept short.
            self._ahead = self._stream.read(size)
            if len(self._ahead) == size:
                whole, self._ahead = self._ahead, b""
                self.position += size
                return whole
        parts = [self._ahead[:size]]
        self._ahead = self._ahead[size:]
        missing = size - len(parts[0])
        while missing:  # In chunks: a damaged size must not become a huge allocation.
            parts.append(self._stream.read(min(missing, _CHUNK)))
            if not parts[-1]:
                raise FileError(f"cut short: it ends at byte {self.position + size - missing}")
            missing -= len(parts[-1])
        self.position += size
        return b"".join(parts)

    def readline(self) -> bytes:
        line, newline, self._ahead = self._ahead.partition(b"\n")
        line += newline or self._stream.readline(LONGEST_LINE)
        self.position += len(line)
        if len(line) >= LONGEST_LINE:
            raise FileError(f"damaged, or not a Kaldi file: no line ends by byte {self.position}")
        if b"\r" in line.rstrip():
            raise FileError(
                "its lines end in a carriage return alone. Save it with Unix line ends."
            )
        return line

    def read_word(self) -> bytes:
        """The next run of bytes between white space, and nothing at the end of the stream.

        One space or tab after it is passed too.
        """
        while self.peek(1).isspace():
            self.read(1)
        word = bytearray()
        while (byte := self.peek(1)) and not byte.isspace():
            word += self.read(1)
            if len(word) > 4096:
                raise FileError(f"damaged, or not a Kaldi file: no space by byte {self.position}")
        if byte in (b" ", b"\t"):
            self.read(1)
        return bytes(word)

    def copy_to(self, target: IO[bytes]) -> None:
        """All that is left."""
        target.write(self.read(len(self._ahead)))
        shutil.copyfileobj(self._stream, target)

    def unread(self, data: bytes) -> None:
        self._ahead = data + self._ahead
        self.position -= len(data)

    def take(self, expected: bytes) -> bool:
        """Pass `expected` if it comes next."""
        found = self.peek(len(expected)) == expected
        if found:
            self.read(len(expected))
        return found


def is_command(name: str) -> bool:
    return name.rstrip().endswith("|")


def _check_status(command: str, status: int) -> None:
    if status:
        raise FileError(f"the command '{command.strip()}' failed with status {status}")


@contextmanager
def _command_output(command: str, folder: Path | None) -> Iterator[Reader]:
    with subprocess.Popen(command, shell=True, stdout=subprocess.PIPE, cwd=folder) as process:
        assert process.stdout is not None
        reader = Reader(process.stdout)
        try:
            yield reader
        except FileError:
            if not reader.peek(1):  # The command's failure is the cause; the cut is its effect.
                _check_status(command, process.wait())
            raise
        except BaseException:  # Ctrl-C must not wait for a command that is slow to end.
            process.kill()
            raise
        while process.stdout.read(_CHUNK):  # Left early, it would die of a broken pipe.
            pass
        _check_status(command, process.wait())


@contextmanager
def open_input(name: PathLike, folder: Path | None = None) -> Iterator[Reader]:
    """Only a string can be anything but a file. A command runs in `folder`."""
    if not isinstance(name, str):
        with Path(name).open("rb") as stream:
            yield Reader(stream)
    elif name in ("", "-"):
        yield Reader(sys.stdin.buffer)
    elif is_command(name):
        with _command_output(name.rstrip()[:-1], folder) as reader:
            yield reader
    else:
        offset = _OFFSET.fullmatch(name)
        with Path(offset[1] if offset else name).open("rb") as stream:
            if offset:
                stream.seek(int(offset[2]))
            yield Reader(stream)


@contextmanager
def open_output(name: str) -> Iterator[IO[bytes]]:
    if name in ("", "-"):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif name.lstrip().startswith("|"):
        command = name.lstrip()[1:]
        process = subprocess.Popen(command, shell=True, stdin=subprocess.PIPE)
        assert process.stdin is not None
        try:
            yield process.stdin
        except BrokenPipeError:
            with suppress(subprocess.TimeoutExpired):  # Still running: the pipe was another one.
                _check_status(command, process.wait(1))
            raise
        finally:
            with suppress(BrokenPipeError):
                process.stdin.close()
            process.wait()
        _check_status(command, process.returncode)
    else:
        with replacing(Path(name)) as stream:
            yield stream
