"""The files of Kaldi's online i-vector extractor."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError, MismatchError
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.kaldi.config import Config, read_config
from leanbeam.formats.kaldi.gmm import parse_mixture
from leanbeam.formats.kaldi.objects import parsing

_MOST_QUADRATIC_TERMS = 1 << 28


@dataclass(frozen=True)
class IvectorFiles:
    lda: Path
    ubm: Path
    extractor: Path
    global_cmvn: Path
    cmvn_options: Config
    splice_options: Config
    options: Config
    """Those of ivector-extract-online2."""

    @classmethod
    def in_folder(cls, folder: Path) -> Self:
        """Vosk's, or Kaldi's: steps/online/nnet3 keeps the options in a conf folder beside it."""

        def config(*names: str) -> Config:
            paths = [place / name for place in (folder, folder.parent / "conf") for name in names]
            return read_config(next(filter(Path.is_file, paths), paths[0]), one_line=True)

        values = {"max_count": "100"}
        if (folder / "online_cmvn_iextractor").exists():
            values["online_cmvn_iextractor"] = "true"
        own = folder.parent / "conf" / "ivector_extractor.conf"
        return cls(
            folder / "final.mat",
            folder / "final.dubm",
            folder / "final.ie",
            folder / "global_cmvn.stats",
            config("online_cmvn.conf"),
            config("splice.conf", "splice_opts"),
            read_config(own) if own.is_file() else Config(folder, values),
        )

    @classmethod
    def named_in(cls, path: Path) -> Self:
        """By a config file of ivector-extract-online2."""
        options = read_config(path)

        def file(name: str) -> Path:
            if not (text := options.get(name, "")):
                raise FileError(f"{path}: --{name.replace('_', '-')} is missing")
            return Path(text)

        return cls(
            file("lda_matrix"),
            file("diag_ubm"),
            file("ivector_extractor"),
            file("global_cmvn_stats"),
            read_config(file("cmvn_config")),
            read_config(file("splice_config")),
            options,
        )


@dataclass(frozen=True)
class Extractor:
    """A Gaussian's mean is M x for the i-vector x. Only these products of M and Σ are needed."""

    projections: FloatArray
    """Σ⁻¹M, as Gaussians × features × dimension."""
    quadratics: FloatArray
    """The lower triangle of each MᵀΣ⁻¹M."""
    prior_offset: float
    """The prior's mean in the first dimension. In the others it is 0."""


def read_extractor(name: PathLike) -> Extractor:
    with parsing(name) as parser, np.errstate(all="ignore"):
        parser.expect("<IvectorExtractor>")
        parser.expect("<w>")
        if parser.array().size:
            raise FileError("its weights depend on the i-vector, so it is no online extractor")
        parser.expect("<w_vec>")
        gaussians = len(parser.array())
        parser.expect("<M>")
        if parser.integer() != gaussians:
            raise ValueError
        matrices = np.stack([parser.array() for _ in range(gaussians)], dtype=np.float32)
        _, features, dimension = matrices.shape
        if not 0 < gaussians * max(dimension, features) ** 2 <= _MOST_QUADRATIC_TERMS:
            raise ValueError
        parser.expect("<SigmaInv>")
        lower, precision = np.tri(features, dtype=bool), np.zeros((features, features), np.float32)
        kept = np.flatnonzero(np.tri(dimension))
        quadratics = np.empty((gaussians, len(kept)), np.float32)
        for matrix, quadratic in zip(matrices, quadratics, strict=True):
            precision[lower] = precision.T[lower] = parser.triangle()
            projection = precision @ matrix
            quadratic[:] = (matrix.T @ projection).take(kept)
            matrix[:] = projection
        parser.expect("<IvectorOffset>")
        offset = parser.number()
        parser.expect("</IvectorExtractor>")
        check_finite(quadratics.sum(), offset)
        return Extractor(matrices, quadratics, offset)


def read_ubm(name: PathLike) -> tuple[FloatArray, FloatArray]:
    """The weights and bias that turn features and their squares into log-likelihoods."""
    with parsing(name) as parser, np.errstate(all="ignore"):
        weights, scaled_means, precisions = parse_mixture(parser)
        spread = np.log(precisions / (2 * np.pi)) - scaled_means**2 / precisions
        bias = (np.log(weights.clip(min=1e-30)) + spread.sum(axis=1) / 2).astype(np.float32)
        matrix = np.hstack([scaled_means, -precisions / 2]).astype(np.float32)
        check_finite(matrix, bias)
        return matrix, bias


def read_model_matrix(name: PathLike) -> FloatArray:
    with parsing(name) as parser:
        if (matrix := parser.array()).ndim != 2 or not matrix.size:
            raise FileError("expected a matrix")
        check_finite(matrix)
        return matrix.astype(np.float64)


def check_finite(*arrays: FloatArray | float) -> None:
    if not all((np.abs(array) < 1e30).all() for array in arrays):
        raise FileError("damaged: it holds values that are huge or not numbers")


def check_same(what: str, one: tuple[object, int], other: tuple[object, int]) -> None:
    """Of two files, each with its count."""
    if one[1] != other[1]:
        raise MismatchError(
            f"{one[0]} has {one[1]} {what}, but {other[0]} has {other[1]}. "
            "One of them is from another model."
        )
