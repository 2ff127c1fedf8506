"""Kaldi's acoustic models of diagonal Gaussian mixtures."""

from dataclasses import dataclass

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.kaldi.objects import Parser, parsing
from leanbeam.formats.kaldi.transition_model import TransitionModel, parse_transition_model


@dataclass(frozen=True)
class Mixtures:
    """The Gaussians of all pdfs, one pdf after another."""

    counts: IntArray
    """Gaussians in each pdf."""
    weights: FloatArray
    means_over_variances: FloatArray
    inverse_variances: FloatArray


def read_gmm_model(name: PathLike) -> tuple[TransitionModel, Mixtures]:
    with parsing(name) as parser:
        transitions = parse_transition_model(parser)
        try:
            parser.expect("<DIMENSION>")
        except FileError:
            raise FileError("no Gaussians follow the transition model: not a GMM model") from None
        dimension = parser.integer()
        parser.expect("<NUMPDFS>")
        pdfs = [parse_mixture(parser, dimension) for _ in range(parser.integer())]
        if len(pdfs) != transitions.num_pdfs:
            raise FileError(f"{len(pdfs)} mixtures, but transitions for {transitions.num_pdfs}")
        counts = np.array([len(weights) for weights, _, _ in pdfs])
        return transitions, Mixtures(counts, *map(np.concatenate, zip(*pdfs, strict=True)))


def parse_mixture(parser: Parser, dimension: int = -1) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Weights, means over variances, and inverse variances."""
    parser.expect("<DiagGMM>", "<DiagGMMBegin>")
    if parser.expect("<GCONSTS>", "<WEIGHTS>") == "<GCONSTS>":
        parser.floats()
        parser.expect("<WEIGHTS>")
    weights = parser.floats()
    parser.expect("<MEANS_INVVARS>")
    means = parser.floats().reshape(len(weights), dimension)
    parser.expect("<INV_VARS>")
    inverse_variances = parser.floats().reshape(means.shape)
    parser.expect("</DiagGMM>", "<DiagGMMEnd>")
    if not inverse_variances.min() > 0:
        raise ValueError
    return weights, means, inverse_variances
