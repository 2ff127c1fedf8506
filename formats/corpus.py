"""The utterances that an INPUT names: audio or scores, in files, folders or tables."""

import hashlib
import logging
import math
import os
import threading
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio, Speaker
from leanbeam.formats.errors import FileError, OptionError, located
from leanbeam.formats.io.files import file_stamp, keeping_what_is_written, replacing
from leanbeam.formats.io.streams import is_command
from leanbeam.formats.io.text import as_utf8, read_keyed_lines, split_fields
from leanbeam.formats.io.versioned import NUMPY_ERRORS
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import is_specifier, read_table, write_table

_log = logging.getLogger(__name__)
_zip_lock = threading.Lock()
_ENDINGS = {".wav", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".au", ".caf"}
_ENDINGS |= {".sph", ".w64", ".rf64", ".npy"}
_ENDINGS |= {".m4a", ".m4b", ".aac", ".wma", ".amr", ".3gp", ".mka"}
_ENDINGS |= {".mp4", ".m4v", ".mov", ".webm", ".mkv", ".avi"}
_SIDES = {"A": "0", "B": "1"}


@dataclass(frozen=True)
class Scores:
    """A matrix of log-likelihoods, which is read only when it is needed."""

    load: Callable[[], Any]
    stamp: str | None = None
    """Identifies the matrix without reading it."""

    def identity(self) -> str:
        return self.stamp or hashlib.sha256(np.ascontiguousarray(self.load()).data).hexdigest()

    def quick_identity(self) -> str:
        """From a few rows, where there is no stamp."""
        if self.stamp:
            return self.stamp
        matrix = np.atleast_1d(self.load())
        return f"{matrix.shape}:{zlib.crc32(matrix[:: len(matrix) // 8 + 1].tobytes())}"


@dataclass(frozen=True)
class Utterance:
    key: str
    place: str
    """How an error names it."""
    content: Audio | Scores


Corpus = Iterable[Utterance]
"""A list, unless it is a table that can be read only once."""


def open_corpus(source: Any, *, pipes: bool = True, each_channel: bool = False) -> Corpus:
    """From an INPUT of the command line, a mapping of keys to either, or several of them.

    With `each_channel`, a recording KEY of several channels becomes KEY-0, KEY-1 and so on.
    """
    if each_channel:
        corpus = open_corpus(source, pipes=pipes)
        return _by_channel(corpus) if isinstance(corpus, list) else corpus
    if isinstance(source, str) and is_specifier(source):
        table = read_table(source, MATRIX, pipes=pipes)
        return _unique(_held(key, f"{source}, utterance {key}", m) for key, m in table)
    if isinstance(source, str | os.PathLike):
        return _listed(Path(source), pipes)
    if isinstance(source, Mapping):
        return [_item(str(key), value) for key, value in source.items()]
    if getattr(source, "ndim", None) == 2:
        return [_item("0", source)]
    items = (_item(str(number), item) for number, item in enumerate(source))
    return list(items) if isinstance(source, list | tuple) else items


def _item(key: str, item: Any) -> Utterance:
    if isinstance(item, Utterance):
        return item
    if isinstance(item, str | os.PathLike):
        return replace(_file(Path(item)), key=key)
    return _held(key, f"utterance {key}", item)


def _held(key: str, place: str, matrix: Any) -> Utterance:
    return Utterance(key, place, Scores(lambda: matrix))


def _unique(utterances: Corpus) -> Iterator[Utterance]:
    places: dict[str, str] = {}
    for utterance in utterances:
        if utterance.key in places:
            raise FileError(
                f"{utterance.place}: the key {utterance.key} is repeated, "
                f"after {places[utterance.key]}"
            )
        places[utterance.key] = utterance.place
        yield utterance


def unique_keys(corpora: list[Corpus]) -> Corpus:
    """One corpus after another."""
    joined = _unique(chain.from_iterable(corpora))
    return list(joined) if all(isinstance(corpus, list) for corpus in corpora) else joined


def part_of(corpus: Corpus, number: int, parts: int) -> Corpus:
    """From 1. The parts of a list, joined in order, are the list; those of a table take turns."""
    if not isinstance(corpus, list):
        return islice(corpus, number - 1, None, parts)
    return corpus[len(corpus) * (number - 1) // parts : len(corpus) * number // parts]


def _listed(path: Path, pipes: bool) -> list[Utterance]:
    if not path.exists():
        raise FileError(f"{path}: no such file or folder")
    if path.suffix == ".npz" and not path.is_dir():
        absolute, stamp = path.absolute(), file_stamp(path)
        with located(path), _numpy_errors():
            keys = [name.removesuffix(".npy") for name in _archive(absolute, stamp).namelist()]
        return [
            Utterance(
                key,
                f"{path}, utterance {key}",
                Scores(partial(_load_member, absolute, stamp, key), stamp + key),
            )
            for key in keys
        ]
    if not path.is_dir():
        return [_file(path)]
    if (path / "wav.scp").is_file():
        if not (utterances := _data_folder(path, pipes)):
            raise FileError(f"{path}: its wav.scp or its segments file is empty")
        return utterances
    with located(path):
        files = [f for f in path.iterdir() if f.suffix.lower() in _ENDINGS and f.name[0] != "."]
    if not files:
        raise FileError(f"{path}: there is no audio, no .npy file and no wav.scp in this folder")
    utterances = list(_unique(map(_file, sorted(files))))
    # A corpus often keeps its audio in a folder of its own, beside its tables.
    own, beside = _speakers(path / "utt2spk"), _speakers(path.absolute().parent / "utt2spk")
    names_all = all(utterance.key in beside for utterance in utterances)
    return _with_speakers(utterances, own or (beside if names_all else {}))


def _speakers(path: Path) -> dict[str, str]:
    """Most models have no use for them, so a fault is no error."""
    try:
        return read_keyed_lines(path) if os.path.isfile(path) else {}  # noqa: PTH113
    except FileError as error:
        _log.warning("%s, so the speakers are not known", error)
        return {}


def _with_speakers(utterances: list[Utterance], names: Mapping[str, object]) -> list[Utterance]:
    said = defaultdict[object, list[Audio]](list)
    for utterance in utterances:
        if names.get(utterance.key) and isinstance(utterance.content, Audio):
            said[names[utterance.key]].append(utterance.content)
    speakers = {name: Speaker(tuple(audios)) for name, audios in said.items() if len(audios) > 1}
    return [
        replace(u, content=replace(u.content, speaker=speakers[names[u.key]]))
        if names.get(u.key) in speakers and isinstance(u.content, Audio)
        else u
        for u in utterances
    ]


def _by_channel(whole: list[Utterance]) -> list[Utterance]:
    """Each channel has a speaker of its own."""
    counts: dict[Path | str, int] = {}
    utterances, names = [], dict[str, object]()
    for utterance in whole:
        audio, count = utterance.content, 1
        if isinstance(audio, Audio) and audio.channel is None:
            with suppress(FileError):  # Decoding it will report the fault, and go on.
                count = counts[audio.source] = counts.get(audio.source) or audio.channels()
        if count == 1 or not isinstance(audio, Audio):
            utterances.append(utterance)
            continue
        for channel in range(count):
            key, place = f"{utterance.key}-{channel}", f"{utterance.place}, channel {channel}"
            utterances.append(Utterance(key, place, replace(audio, channel=channel, speaker=None)))
            names[key] = audio.speaker and (audio.speaker.identity, channel)
    return _with_speakers(list(_unique(utterances)), names)


def _file(path: Path) -> Utterance:
    key = "_".join(path.stem.split())  # A key ends at white space wherever it is written.
    if path.suffix == ".npy":
        stamp = file_stamp(path) if path.exists() else str(path)
        return Utterance(key, str(path), Scores(partial(_load, path.absolute()), stamp))
    return Utterance(key, str(path), Audio(path))


@contextmanager
def _numpy_errors() -> Iterator[None]:
    try:
        yield
    except NUMPY_ERRORS:
        raise FileError("cut off, or not a numpy file of numbers") from None


def _load(path: Path) -> Any:
    with _numpy_errors():
        return np.load(path, mmap_mode="r")


@lru_cache(maxsize=1)
def _archive(path: Path, stamp: str) -> zipfile.ZipFile:
    """Kept open: reading its list of members takes longer than reading one."""
    return zipfile.ZipFile(path)


def _load_member(path: Path, stamp: str, key: str) -> Any:
    with _numpy_errors(), _zip_lock, _archive(path, stamp).open(f"{key}.npy") as member:
        return np.lib.format.read_array(member)


def _data_folder(folder: Path, pipes: bool) -> list[Utterance]:
    listing, segments = folder / "wav.scp", folder / "segments"
    recordings = {}
    for key, name in read_keyed_lines(listing).items():
        if not name:
            raise FileError(f"{listing}: {key} is not followed by a file")
        if is_command(name) and not pipes:
            raise OptionError(f"{listing}: {key} is a command, and --no-pipes forbids those")
        audio = Audio(name if is_command(name) else Path(name))
        recordings[key] = Utterance(key, f"{listing}, recording {key} ({name})", audio)
    speakers = _speakers(folder / "utt2spk")
    if not segments.is_file():
        return _with_speakers(list(recordings.values()), speakers)
    utterances, names = [], dict[str, object]()
    for key, line in read_keyed_lines(segments).items():
        try:
            name, first, last, *more = split_fields(line)
            (channel,) = [int(_SIDES.get(field, field)) for field in more] or [-1]
            start, end = float(first), math.inf if float(last) == -1 else float(last)
            if not 0 <= start <= end or start == math.inf or channel < -1:
                raise ValueError
        except ValueError:
            raise FileError(
                f"{segments}: {key} needs a recording, a start and an end, and may have a channel"
            ) from None
        if name not in recordings:
            raise FileError(f"{segments}: {key} is from {name}, which wav.scp lacks")
        whole = recordings[name].content
        assert isinstance(whole, Audio)
        place = f"{recordings[name].place}, segment {key}"
        part = replace(whole, start=start, end=end, channel=None if channel < 0 else channel)
        utterances.append(Utterance(key, place, part))
        names[key] = speakers.get(key) or (name, channel)
    return _with_speakers(utterances, names)


@contextmanager
def write_scores(destination: str) -> Iterator[Callable[[str, FloatArray], None]]:
    """Gives `write(key, matrix)` into a Kaldi table or an .npz file."""
    if is_specifier(destination) or not destination.endswith(".npz"):
        with write_table(destination, MATRIX) as write_entry:
            yield write_entry
        return
    with keeping_what_is_written() as stack:
        stream = stack.enter_context(replacing(Path(destination)))
        archive = stack.enter_context(zipfile.ZipFile(stream, "w"))

        def write(key: str, matrix: FloatArray) -> None:
            with archive.open(f"{as_utf8(key)}.npy", "w", force_zip64=True) as member:
                np.save(member, matrix)

        yield write
