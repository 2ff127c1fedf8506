"""A perceptron with one hidden layer, whose inputs are chosen greedily (Macías-Guarasa et al.)."""

from dataclasses import dataclass

import numpy as np

from leanbeam.formats.arrays import FloatArray
from leanbeam.training.pruning.risk import sigmoid
from leanbeam.training.rprop import rprop

_HIDDEN, _EPOCHS = 6, 80
_DECAY = 1e-4
_CLEAR_GAIN = 0.002  # A smaller share of the loss is noise.


@dataclass(frozen=True)
class Perceptron:
    columns: list[int]
    """Which of the features are its inputs, in the order in which they were chosen."""
    hidden: FloatArray
    """(Inputs + bias) × neurons."""
    output: FloatArray
    """(Neurons + bias) × outputs."""

    def __call__(self, features: FloatArray) -> FloatArray:
        """Examples × outputs, between 0 and 1."""
        inputs = _with_bias(features[:, self.columns])
        return sigmoid(_with_bias(sigmoid(inputs @ self.hidden)) @ self.output)


def _with_bias(inputs: FloatArray) -> FloatArray:
    return np.column_stack([inputs, np.ones(len(inputs), inputs.dtype)])


def cross_entropy(outputs: FloatArray, targets: FloatArray) -> float:
    outputs = outputs.clip(1e-6, 1 - 1e-6)
    each = targets * np.log(outputs) + (1 - targets) * np.log(1 - outputs)
    return -float(each.sum(axis=1).mean())


def train(features: FloatArray, targets: FloatArray, columns: list[int]) -> Perceptron:
    """Minimise the cross-entropy on standardised inputs; the weights then take them as they are."""
    raw = features[:, columns].astype(np.float32)
    mean, spread = raw.mean(axis=0), raw.std(axis=0) + np.float32(1e-3)
    inputs, split = _with_bias((raw - mean) / spread), (len(columns) + 1) * _HIDDEN

    def layers(weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        return weights[:split].reshape(-1, _HIDDEN), weights[split:].reshape(_HIDDEN + 1, -1)

    def gradient(weights: FloatArray) -> FloatArray:
        hidden, output = layers(weights)
        neurons = sigmoid(inputs @ hidden)
        biased = _with_bias(neurons)
        error = (sigmoid(biased @ output) - targets) / len(targets)
        by_hidden = inputs.T @ (error @ output[:-1].T * neurons * (1 - neurons))
        return np.asarray(np.r_[by_hidden.ravel(), (biased.T @ error).ravel()] + _DECAY * weights)

    start = np.random.default_rng(0).normal(0, 0.5, split + (_HIDDEN + 1) * targets.shape[1])
    hidden, output = layers(rprop(gradient, start.astype(np.float32), _EPOCHS))
    scaled = hidden[:-1] / spread[:, None]
    return Perceptron(columns, np.vstack([scaled, hidden[-1] - mean @ scaled]), output)


def train_greedily(features: FloatArray, targets: FloatArray) -> Perceptron:
    """Add the feature that helps the last quarter of the examples most, for as long as one does
    (the paper's section 4.2). Then train on all of them."""
    cut = max(1, 3 * len(features) // 4)
    checked = slice(min(cut, len(features) - 1), None)

    def loss(columns: list[int]) -> float:
        network = train(features[:cut], targets[:cut], columns)
        return cross_entropy(network(features[checked]), targets[checked])

    chosen: list[int] = []
    best = loss(chosen)
    while left := [column for column in range(features.shape[1]) if column not in chosen]:
        lowest, column = min((loss([*chosen, column]), column) for column in left)
        if lowest > best * (1 - _CLEAR_GAIN):
            break
        best, chosen = lowest, [*chosen, column]
    return train(features, targets, chosen)
