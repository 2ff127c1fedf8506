"""A network that says how many candidates of the cheap pass to verify (Macías-Guarasa et al.,
section 4.3), and the file that stores it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from leanbeam.decoder.preselection import LIST_INPUTS
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.versioned import load_npz, save_npz
from leanbeam.training.calibration.perceptron import Perceptron, train_greedily

_FORMAT = "leanbeam list length"
_FORMAT_VERSION = 1
_RANGES = 8


@dataclass(frozen=True)
class ListLength:
    """The paper's eq. 1: each output stands for a range of ranks, and weighs one of `lengths`."""

    network: Perceptron
    lengths: FloatArray
    fixed: float

    @property
    def inputs(self) -> list[str]:
        return [LIST_INPUTS[column] for column in self.network.columns]

    def __call__(self, features: FloatArray) -> IntArray:
        """For each row of features."""
        return np.ceil(self.network(features) @ self.lengths + self.fixed).clip(1, 1e9).astype(int)

    def save(self, path: Path) -> None:
        layers = {"hidden": self.network.hidden, "output": self.network.output}
        header = {"inputs": self.inputs, "fixed": self.fixed}
        save_npz(path, _FORMAT, _FORMAT_VERSION, header, layers | {"lengths": self.lengths})

    @classmethod
    def load(cls, path: Path) -> "ListLength":
        header, arrays = load_npz(path, _FORMAT, _FORMAT_VERSION)
        with located(path):
            try:
                columns = [LIST_INPUTS.index(name) for name in header["inputs"]]
                network = Perceptron(columns, arrays["hidden"], arrays["output"])
                loaded = cls(network, arrays["lengths"], float(header["fixed"]))
                if [network.hidden.ndim, network.output.ndim, loaded.lengths.ndim] != [2, 2, 1]:
                    raise ValueError
                with np.errstate(invalid="raise"):
                    loaded(np.zeros((1, len(LIST_INPUTS)), np.float32)).item()
            except (FloatingPointError, KeyError, TypeError, ValueError):
                raise FileError("the network is damaged. Fit it again.") from None
        return loaded


def fit_list_length(features: FloatArray, ranks: IntArray, mean_length: float) -> ListLength:
    """`ranks` are those of the spoken words, from 1. The lists come out `mean_length` long on
    average, divided between the fixed part and the network's so that fewest words are missed."""
    # Ranks are spread over orders of magnitude, and the few worst decide the length.
    upper = np.unique(np.ceil(np.geomspace(1, ranks.max(), _RANGES + 1)[1:]))
    targets = np.eye(len(upper), dtype=np.float32)[np.searchsorted(upper, ranks)]
    plain = ListLength(train_greedily(features, targets), upper, 0.0)
    scale = mean_length / plain(features).mean()
    divided = [
        replace(plain, lengths=(1 - share) * scale * upper, fixed=share * mean_length)
        for share in np.linspace(0, 1, 11).tolist()
    ]
    return min(divided, key=lambda length: int((length(features) < ranks).sum()))
