"""CMU Sphinx acoustic models with phonetically tied mixtures, and the en-us one that ships."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.binary import Cursor, parsing
from leanbeam.formats.io.text import read_keyed_lines, read_lines, split_fields

EN_US = "en-us"
SCORE_UNIT = 1024 * math.log(1.0001)
"""Nats in one step of Sphinx's integer scores."""

_PHONE = np.dtype(
    [
        ("sequence", "<i4"),
        ("topology", "<i4"),
        ("position", "u1"),
        ("base", "u1"),
        ("left", "u1"),
        ("right", "u1"),
    ]
)
FRONT_END_NUMBERS = {
    "samprate": (16000, 4000, 48000),
    "frate": (100, 50, 400),
    "wlen": (0.025625, 0.02, 0.1),
    "nfft": (0, 0, 8192),
    "alpha": (0.97, 0, 1),
    "nfilt": (40, 13, 128),
    "lowerf": (133.33334, 0, 24000),
    "upperf": (6855.4976, 0, 24000),
    "lifter": (0, 0, 100),
}
"""Each setting's default, least and most."""


def front_end_number(name: str, settings: Mapping[str, str]) -> float:
    default, least, most = FRONT_END_NUMBERS[name]
    with suppress(ValueError):
        if least <= (number := float(settings.get(name, default))) <= most:
            return number
    raise FileError(f"-{name} must be a number from {least} to {most}, got {settings[name]}")


@dataclass(frozen=True)
class ModelDefinition:
    """The `mdef` file: which senones model each phone in each context."""

    base_phones: list[str]
    silence: int
    phones: NDArray[Any]
    """The base phones, then the triphones. Positions: 0 inside a word, 1 first, 2 last, 3 only."""
    sequences: IntArray
    """Senone sequences × HMM states."""
    num_senones: int

    def senone_bases(self) -> IntArray:
        """The base phone that each senone belongs to."""
        base = self.phones["base"].astype(np.int32)
        base[: len(self.base_phones)] = np.arange(len(self.base_phones))
        bases = np.zeros(self.num_senones, np.int32)
        bases[self.sequences[self.phones["sequence"]]] = base[:, None]
        return bases


@dataclass(frozen=True)
class SphinxModel:
    name: str
    """What finds this model again: "en-us", or a folder."""
    folder: Path
    lexicon: Path | None = None
    lm: Path | None = None

    @classmethod
    def find(cls, name: str) -> "SphinxModel":
        if name == EN_US:
            package = find_spec("pocketsphinx")  # Only its files are needed, not its code.
            if package is None or package.origin is None:
                raise FileError("the en-us model comes with pocketsphinx: pip install pocketsphinx")
            root = Path(package.origin).parent / "model" / EN_US
            return cls(name, root / EN_US, root / "cmudict-en-us.dict", root / "en-us.lm.bin")
        if not (Path(name) / "mdef").is_file():
            raise FileError(f"{name}: no Sphinx model is there: it has no mdef")
        return cls(str(Path(name).resolve()), Path(name))

    def definition(self) -> ModelDefinition:
        with parsing(self.folder / "mdef") as cursor:
            if cursor.take(4) != b"BMDF":
                raise FileError("not a binary mdef. Convert it with pocketsphinx_mdef_convert.")
            cursor.take(4)
            cursor.take(cursor.scalar("<i4"))
            bases, phones, states, _, senones, _, _, _, tree_nodes, silence = cursor.array(
                "<i4", 10
            ).tolist()
            names = [cursor.take_through(b"\0").decode() for _ in range(bases)]
            cursor.take(-cursor.position % 4 + 8 * tree_nodes)
            table = cursor.array(_PHONE, phones)
            sequences = cursor.array("<u2", cursor.scalar("<i4")).reshape(-1, states)
            known = 0 <= table["sequence"].min() <= table["sequence"].max() < len(sequences)
            known &= 0 <= table["topology"].min() <= table["topology"].max() < 1 << 16
            if not (known and sequences.max() < senones <= 1 << 16):
                raise FileError("a phone has a senone or transitions that the model lacks")
            named = [table[bases:][part].max(initial=0) for part in ("base", "left", "right")]
            fits = 0 <= silence < bases <= min(phones, 255) and max(named) < bases
            if not fits or table["position"][bases:].max(initial=0) > 3:
                raise FileError("a triphone has a phone or a position that the model lacks")
        return ModelDefinition(names, silence, table, sequences.astype(np.int32), senones)

    def transition_costs(self) -> FloatArray:
        """Topologies × states × (stay, leave)."""
        with parsing(self.folder / "transition_matrices") as cursor:
            _skip_s3_header(cursor)
            *shape, size = cursor.array("<i4", 4).tolist()
            counts = cursor.array("<f4", size).reshape(shape)
            if not size or shape[2] != shape[1] + 1:
                raise ValueError
            if np.triu(counts, 2).any():
                raise FileError("HMMs that skip states are not supported")
            taken = np.stack([counts.diagonal(k, 1, 2) for k in (0, 1)], axis=-1)
        probabilities = np.maximum(taken / taken.sum(-1, keepdims=True), 1e-4)
        return np.ascontiguousarray(-np.log(probabilities), np.float32)

    def gaussians(self, name: str) -> FloatArray:
        """`means` or `variances`: codebooks × streams × Gaussians × dimensions."""
        with parsing(self.folder / name) as cursor:
            _skip_s3_header(cursor)
            codebooks, streams, gaussians = cursor.array("<i4", 3).tolist()
            cursor.array("<i4", streams)
            return cursor.array("<f4", cursor.scalar("<i4")).reshape(
                codebooks, streams, gaussians, -1
            )

    def mixture_weights(self, streams: int) -> FloatArray:
        """Streams × Gaussians × senones."""
        with parsing(self.folder / "sendump") as cursor:
            while size := cursor.scalar("<i4"):
                line = cursor.take(size)
                if line.startswith(b"cluster_count") and line != b"cluster_count 0\0":
                    raise FileError("clustered mixture weights are not supported")
            gaussians, senones = cursor.array("<i4", 2).tolist()
            if min(gaussians, senones) < 1:
                raise ValueError
            steps = cursor.array("u1", streams * gaussians * senones)
            steps = steps.reshape(streams, gaussians, senones)
        weights: FloatArray = np.exp(-SCORE_UNIT * np.arange(256), dtype=np.float32)[steps]
        return weights

    def feature_settings(self) -> dict[str, str]:
        lines = read_keyed_lines(self.folder / "feat.params")
        return {name.lstrip("-"): value for name, value in lines.items()}

    def frame_shift(self) -> float:
        with located(self.folder / "feat.params"):
            return 1 / front_end_number("frate", self.feature_settings())

    def noise_phones(self) -> set[str]:
        """The phones of the noise dictionary, silence among them."""
        lines = read_lines(self.folder / "noisedict")
        return {phone for _, line in lines for phone in split_fields(line)[1:]}


def _skip_s3_header(cursor: Cursor) -> None:
    cursor.take_through(b"endhdr\n")
    if cursor.scalar("<u4") != 0x11223344:
        raise FileError("not a little-endian Sphinx file")
