"""The folder that stores a graph (docs/formats.md)."""

import json
from contextlib import suppress
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.errors import FileError, MismatchError, located
from leanbeam.formats.io.files import PathLike, replacing_folder, write_text
from leanbeam.formats.io.versioned import NUMPY_ERRORS, check_version
from leanbeam.formats.openfst import Automaton, to_vector_fst
from leanbeam.formats.symbols import read_symbols, symbols_text
from leanbeam.graphs.checks import check_graph, check_layout
from leanbeam.graphs.ctc.spelling import Ctc
from leanbeam.graphs.hmms import Hmms
from leanbeam.graphs.kaldi.phone_files import write_phone_files
from leanbeam.graphs.lm.histories import KINDS, HistoryModel
from leanbeam.graphs.ngram import NGram
from leanbeam.graphs.parts import GraphParts, Settings, words_digest

G = TypeVar("G", bound=GraphParts)

_FORMAT = "leanbeam graph"
_FORMAT_VERSION = 2
"""A graph of HMMs whose history model is a plain n-gram is still written as version 1."""
_STORED_AS = {"unigram_costs": "lookahead", "ctc.regions": "ctc.places"}


def write_graph(graph: GraphParts, folder: Path) -> None:
    check_destination(folder)
    is_plain = isinstance(graph.ngram, NGram | None) and not graph.ctc
    header: dict[str, Any] = {
        "format": _FORMAT,
        "format_version": 1 if is_plain else _FORMAT_VERSION,
        "fingerprint": graph.fingerprint,
        "words_digest": words_digest(graph.words),
        **asdict(graph.settings),
    }
    with replacing_folder(folder, last="graph.json") as temporary:
        (temporary / "arrays").mkdir()
        for name in ("fst", "hmms", "ctc"):
            part = getattr(graph, name)
            header[name] = part and _save_fields(temporary, name, part)
        header["ngram"] = graph.ngram and _save_history(temporary, "ngram", graph.ngram)
        for name in ("lm_words", "unigram_costs"):
            np.save(_array_path(temporary, name), getattr(graph, name))
        (temporary / "HCLG.fst").write_bytes(to_vector_fst(graph.fst))
        (temporary / "words.txt").write_bytes(symbols_text(graph.words).encode())
        (temporary / "graph.json").write_text(json.dumps(header, indent=2) + "\n")
    write_phone_files(graph, folder)


def read_graph(kind: type[G], folder: Path) -> G:
    if not (folder / "graph.json").is_file():
        why = "there is no graph.json in it" if folder.exists() else "no such folder"
        raise FileError(f"{folder}: {why}. Make a graph with 'leanbeam build-graph'.")
    words = read_symbols(folder / "words.txt")
    with located(folder):
        try:
            header = json.loads((folder / "graph.json").read_bytes())
            check_version(header, _FORMAT, _FORMAT_VERSION)
            if header["words_digest"] != words_digest(words):
                raise MismatchError("words.txt is not the one that this graph was built with")
            graph = kind(
                _load_fields(folder, "fst", Automaton, {**header["fst"]}),
                _load_fields(folder, "hmms", Hmms, {**header["hmms"]}),
                words,
                None
                if header["ngram"] is None
                else _load_history(folder, "ngram", header["ngram"]),
                _load_array(folder, "lm_words"),
                _load_array(folder, "unigram_costs"),
                Settings(**{f.name: header[f.name] for f in fields(Settings) if f.name in header}),
                folder.absolute(),
                _load_fields(folder, "ctc", Ctc, header.get("ctc")),
            )
            vars(graph)["fingerprint"] = header["fingerprint"]
            check_graph(graph)
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
            raise FileError("graph.json is damaged. Build the graph again.") from None
    return graph


def change_settings(folder: Path, settings: dict[str, Any]) -> None:
    with located(folder):
        header = json.loads((folder / "graph.json").read_bytes())
    write_text(folder / "graph.json", json.dumps(header | settings, indent=2) + "\n")


def own_folder(name: PathLike) -> Path | None:
    """The graph folder that `name` is, or whose HCLG.fst it is.

    That file alone is not Kaldi's HCLG: its labels are HMMs, and its grammar may be a unigram.
    """
    path = Path(name)
    folder = path.parent if path.name == "HCLG.fst" else path
    with suppress(OSError):  # A long command is too long for a file name.
        return folder if (folder / "graph.json").is_file() else None
    return None


def check_destination(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise FileError(f"{folder}: is a file, but a graph is a folder")
    foreign = [name for name in ("HCLG.fst", "words.txt", "arrays") if (folder / name).exists()]
    if foreign and not _array_path(folder, "fst.arcs").exists():
        raise FileError(f"{folder}: its {foreign[0]} would be written over. Name another folder.")


def _array_path(folder: Path, name: str) -> Path:
    return folder / "arrays" / f"{_STORED_AS.get(name, name)}.npy"


def _load_array(folder: Path, name: str) -> NDArray[Any]:
    path = _array_path(folder, name)
    try:
        array = np.asarray(np.load(path, mmap_mode="r"))
    except (*NUMPY_ERRORS, FileNotFoundError):
        raise FileError(
            f"arrays/{path.name} is missing or cut off. Build the graph again."
        ) from None
    check_layout(path.stem, array)
    return array


def _save_fields(folder: Path, prefix: str, part: Any) -> dict[str, Any]:
    """Store a dataclass's arrays, and give back its other fields."""
    scalars = {}
    for name, value in ((f.name, getattr(part, f.name)) for f in fields(part)):
        if isinstance(value, np.ndarray):
            np.save(_array_path(folder, f"{prefix}.{name}"), value)
        else:
            scalars[name] = value
    return scalars


def _save_history(folder: Path, prefix: str, model: HistoryModel) -> dict[str, Any]:
    scalars = _save_fields(folder, prefix, model)
    for name, value in scalars.items():
        if isinstance(value, HistoryModel):
            scalars[name] = _save_history(folder, f"{prefix}.{name}", value)
    kind = next(name for name, kind in KINDS.items() if isinstance(model, kind))
    return scalars if isinstance(model, NGram) else {"kind": kind, **scalars}


def _load_history(folder: Path, prefix: str, stored: dict[str, Any]) -> Any:
    scalars = {
        name: _load_history(folder, f"{prefix}.{name}", value) if isinstance(value, dict) else value
        for name, value in stored.items()
    }
    return _load_fields(folder, prefix, KINDS[scalars.pop("kind", "n-gram")], scalars)


def _load_fields(folder: Path, prefix: str, kind: Any, scalars: dict[str, Any] | None) -> Any:
    """An array that has a default may be missing, as it is from older folders."""
    if scalars is None:
        return None
    names = (
        f.name
        for f in fields(kind)
        if f.name not in scalars
        and (f.default_factory is MISSING or _array_path(folder, f"{prefix}.{f.name}").exists())
    )
    return kind(**scalars, **{name: _load_array(folder, f"{prefix}.{name}") for name in names})
