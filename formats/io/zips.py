"""Unpack a zip that a stranger made."""

import lzma
import shutil
import tempfile
import zlib
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile

from leanbeam.formats.errors import FileError, located

_DAMAGE = (BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, RuntimeError)


def unpack(archive: Path, folder: Path) -> None:
    """`folder` gets what is in the top folder of the zip, and its name only when it is whole."""
    with located(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(".part", f".{folder.name}.", folder.parent)
    with scratch:
        top = Path(scratch.name) / "unpacked"
        top.mkdir()
        with located(archive):
            try:
                _extract(archive, top)
            except _DAMAGE as error:
                raise FileError(f"cut short, damaged or no zip: {str(error)[:80]}") from None
        while len(inside := list(top.iterdir())) == 1 and inside[0].is_dir():
            top = inside[0]
        with located(folder):
            top.rename(folder)


def _extract(archive: Path, folder: Path) -> None:
    """A link comes out as a plain file, so no later member can be written through it."""
    with ZipFile(archive) as opened:
        members = [m for m in opened.infolist() if not m.filename.startswith("__MACOSX/")]
        for member in members:
            path = PurePosixPath(member.filename.replace("\\", "/"))
            if path.is_absolute() or ".." in path.parts:
                raise FileError(f"it holds {member.filename[:80]!r}, which leads out of its folder")
            member.filename = str(path) + "/" * member.filename.endswith(("/", "\\"))
        size, free = sum(m.file_size for m in members), shutil.disk_usage(folder).free
        if size > free:
            raise FileError(f"it unpacks to {size / 1e9:.1f} GB, but {free / 1e9:.1f} GB are free")
        opened.extractall(folder, members)
