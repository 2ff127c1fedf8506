"""A decoding graph in flat arrays, and the folder that stores it (docs/formats.md)."""

import hashlib
import json
from contextlib import suppress
from dataclasses import MISSING, asdict, dataclass, field, fields
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError, MismatchError, located
from leanbeam.formats.io.files import PathLike, file_stamp, replacing_folder, write_text
from leanbeam.formats.io.versioned import NUMPY_ERRORS, check_version
from leanbeam.formats.openfst import Automaton, to_vector_fst
from leanbeam.formats.symbols import read_symbols, symbols_text
from leanbeam.graphs.checks import check_graph, check_layout
from leanbeam.graphs.ctc.spelling import Ctc
from leanbeam.graphs.hmms import Hmms
from leanbeam.graphs.ngram import NGram

_FORMAT = "leanbeam graph"
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Settings:
    """What a graph says about its scores, and how it is searched unless the user says otherwise."""

    model: str | None
    """The acoustic model that turns audio into scores, if leanbeam has one."""
    num_units: int
    frame_shift: float
    """Seconds."""
    acoustic_scale: float
    word_penalty: float
    beam: float
    min_active: int = 0
    token_beam: float | None = None
    confidence: list[float] = field(default_factory=list)
    """The posterior scale, slope and shift that turn a word's posterior into its confidence."""
    rescoring: dict[str, list[float]] = field(default_factory=dict)
    """For the name of a language model, the two weights and the extra penalty that `tune` found."""
    phones: list[str] = field(default_factory=list)
    source: dict[str, Any] = field(default_factory=dict)
    """Where it came from, for people to read."""


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """HCLG with a unigram grammar and the n-gram that the search composes with it, or a static one.

    Make one with `leanbeam.build_graph` or `Graph.load`.
    """

    fst: Automaton
    hmms: Hmms
    words: list[str]
    ngram: NGram | None
    lm_words: IntArray
    """Each word's number in the n-gram."""
    lookahead: FloatArray
    """The cost of each word that the graph has paid, and that the n-gram's replaces."""
    settings: Settings
    folder: Path | None = None
    ctc: Ctc | None = None

    def __repr__(self) -> str:
        return f"<Graph of {self.summary}>"

    @property
    def summary(self) -> str:
        states, arcs = self.fst.num_states, len(self.fst.arcs)
        return f"{states:,} states, {arcs:,} arcs and {len(self.words) - 1:,} words"

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A stored graph is pickled by its path, so that processes share one mapped copy."""
        if self.folder is None:
            return super().__reduce_ex__(protocol)
        return _unpickled, (self.folder, self.fingerprint)

    @property
    def name(self) -> str:
        """How a message refers to it."""
        return f"the graph {self.folder}" if self.folder else "the graph"

    @property
    def can_look_ahead(self) -> bool:
        return self.hmms.phone_units.size + self.hmms.stage.size > 0

    def word_number(self, text: str) -> int:
        """0 if there is no such word in any case."""
        return self._word_numbers.get(text) or self._word_numbers.get(text.casefold(), 0)

    @cached_property
    def _word_numbers(self) -> dict[str, int]:
        """A word's own spelling counts before another case, and a common word before a rare."""
        by_rarity = [
            n
            for n in np.argsort(-self.lookahead).tolist()
            if not (self.ctc and n == self.ctc.unknown)
        ]
        folded = {self.words[number].casefold(): number for number in by_rarity}
        return folded | {self.words[number]: number for number in by_rarity}

    @cached_property
    def fingerprint(self) -> str:
        """Names the arcs, states and labels that pruning weights are tied to, and the n-gram.

        Costs are rounded first: their last bits may differ between machines. A static graph's
        words do not count, as Kaldi's decoders are not given them.
        """
        digest = hashlib.sha256(_words_digest(self.words).encode() if self.ngram else b"")
        arcs = self.fst.arcs
        parts = [self.fst.first_arc, arcs["input"], arcs["word"], arcs["target"], self.hmms.units]
        parts.append(np.rint(arcs["cost"].sum(dtype=np.float64, keepdims=True)))
        if self.ngram:
            parts += [self.ngram.words, self.ngram.steps["next"], self.lm_words]
        for part in parts:
            digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()[:16]

    def store_settings(self, **settings: Any) -> None:
        """Change the defaults in the folder that this graph came from."""
        assert self.folder is not None
        with located(self.folder):
            header = json.loads((self.folder / "graph.json").read_bytes())
        write_text(self.folder / "graph.json", json.dumps(header | settings, indent=2) + "\n")

    def save(self, folder: PathLike) -> None:
        """Write a graph folder. Other files in it stay."""
        folder = Path(folder)
        check_destination(folder)
        header: dict[str, Any] = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "fingerprint": self.fingerprint,
            "words_digest": _words_digest(self.words),
            **asdict(self.settings),
        }
        with replacing_folder(folder, last="graph.json") as temporary:
            (temporary / "arrays").mkdir()
            for name in ("fst", "hmms", "ngram", "ctc"):
                part = getattr(self, name)
                header[name] = part and _save_fields(temporary, name, part)
            for name in ("lm_words", "lookahead"):
                np.save(_array_path(temporary, name), getattr(self, name))
            (temporary / "HCLG.fst").write_bytes(to_vector_fst(self.fst))
            (temporary / "words.txt").write_bytes(symbols_text(self.words).encode())
            (temporary / "graph.json").write_text(json.dumps(header, indent=2) + "\n")

    @classmethod
    def load(cls, folder: PathLike) -> "Graph":
        """Open a graph folder. Its arrays are mapped, not read."""
        folder = Path(folder)
        if not (folder / "graph.json").is_file():
            why = "there is no graph.json in it" if folder.exists() else "no such folder"
            raise FileError(f"{folder}: {why}. Make a graph with 'leanbeam build-graph'.")
        words = read_symbols(folder / "words.txt")
        with located(folder):
            try:
                header = json.loads((folder / "graph.json").read_bytes())
                check_version(header, _FORMAT, _FORMAT_VERSION)
                if header["words_digest"] != _words_digest(words):
                    raise MismatchError("words.txt is not the one that this graph was built with")
                graph = cls(
                    _load_fields(folder, "fst", Automaton, {**header["fst"]}),
                    _load_fields(folder, "hmms", Hmms, {**header["hmms"]}),
                    words,
                    _load_fields(folder, "ngram", NGram, header["ngram"]),
                    _load_array(folder, "lm_words"),
                    _load_array(folder, "lookahead"),
                    Settings(
                        **{f.name: header[f.name] for f in fields(Settings) if f.name in header}
                    ),
                    folder.absolute(),
                    _load_fields(folder, "ctc", Ctc, header.get("ctc")),
                )
                vars(graph)["fingerprint"] = header["fingerprint"]
                check_graph(graph)
            except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
                raise FileError("graph.json is damaged. Build the graph again.") from None
        return graph


def _unpickled(folder: Path, fingerprint: str) -> Graph:
    graph = _loaded_once(folder, file_stamp(folder / "graph.json"))
    if graph.fingerprint != fingerprint:
        raise MismatchError(f"{folder}: this process finds another graph there")
    return graph


@lru_cache(maxsize=2)
def _loaded_once(folder: Path, stamp: str) -> Graph:
    return Graph.load(folder)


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


def _words_digest(words: list[str]) -> str:
    return hashlib.sha256("\n".join(words[1:]).encode()).hexdigest()[:16]


def _array_path(folder: Path, name: str) -> Path:
    return folder / "arrays" / f"{name}.npy"


def _load_array(folder: Path, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(np.load(_array_path(folder, name), mmap_mode="r"))
    except (*NUMPY_ERRORS, FileNotFoundError):
        raise FileError(
            f"arrays/{name}.npy is missing or cut off. Build the graph again."
        ) from None
    check_layout(name, array)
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
