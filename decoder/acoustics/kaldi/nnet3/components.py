"""What each kind of nnet3 component does when it is not being trained."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from leanbeam.decoder.acoustics.kaldi.nnet3.layers import Function, Layers
from leanbeam.decoder.acoustics.kaldi.nnet3.signals import Signal, appended
from leanbeam.formats.errors import FileError

Fields = dict[str, Any]


def _affine(layers: Layers, x: Signal, fields: Fields) -> Signal:
    weights = fields["LinearParams"] if "LinearParams" in fields else fields["Params"]
    bias = fields.get("BiasParams", ())
    return layers.affine(x, weights, bias if len(bias) else np.zeros(len(weights)))


def _tdnn(layers: Layers, x: Signal, fields: Fields) -> Signal:
    return _affine(layers, appended([x.offset(t) for t in fields["TimeOffsets"]]), fields)


def _convolution(layers: Layers, x: Signal, fields: Fields) -> Signal:
    if x.width != fields["HeightIn"] * fields["NumFiltersIn"]:
        raise ValueError
    heights = fields["HeightOut"], fields["HeightSubsampleOut"]
    weights, bias = fields["LinearParams"], fields["BiasParams"]
    return layers.convolution(x, weights, bias, fields["Offsets"], *heights)


def _batch_norm(layers: Layers, x: Signal, fields: Fields) -> Signal:
    if not fields["Count"] > 0:
        raise FileError("a BatchNormComponent has no statistics, so the network is not trained")
    variance = fields["StatsVar"].astype(np.float64).clip(min=0) + fields["Epsilon"]
    scale = fields["TargetRms"] / np.sqrt(variance)
    return x.scaled(scale, -fields["StatsMean"] * scale)


def _scale_and_offset(layers: Layers, x: Signal, fields: Fields) -> Signal:
    scales = fields["Scales"]
    return x.scaled(np.where(scales < 0, -1, 1) * np.abs(scales).clip(min=1e-4), fields["Offsets"])


def _normalize(layers: Layers, x: Signal, fields: Fields) -> Signal:
    if fields.get("AddLogStddev"):
        raise FileError("leanbeam does not run a NormalizeComponent with add-log-stddev")
    blocks = x.width // fields.get("BlockDim", x.width)
    return layers.computed(x, Function.NORMALIZE, blocks).scaled(fields.get("TargetRms", 1.0))


def _permute(layers: Layers, x: Signal, fields: Fields) -> Signal:
    if sorted(fields["ColumnMap"]) != list(range(x.width)):
        raise ValueError
    return layers.computed(appended([x.columns(column, 1) for column in fields["ColumnMap"]]))


def _function(function: Function, layers: Layers, x: Signal, fields: Fields) -> Signal:
    return layers.computed(x, function)


def _unchanged(layers: Layers, x: Signal, fields: Fields) -> Signal:
    return x


COMPONENTS: dict[str, Callable[[Layers, Signal, Fields], Signal]] = {
    "AffineComponent": _affine,
    "FixedAffineComponent": _affine,
    "NaturalGradientAffineComponent": _affine,
    "LinearComponent": _affine,
    "TdnnComponent": _tdnn,
    "TimeHeightConvolutionComponent": _convolution,
    "BatchNormComponent": _batch_norm,
    "NormalizeComponent": _normalize,
    "PermuteComponent": _permute,
    "ScaleAndOffsetComponent": _scale_and_offset,
    "FixedScaleComponent": lambda _, x, fields: x.scaled(fields["Scales"]),
    "FixedBiasComponent": lambda _, x, fields: x.scaled(1.0, fields["Bias"]),
    "PerElementScaleComponent": lambda _, x, fields: x.scaled(fields["Params"]),
    "NaturalGradientPerElementScaleComponent": lambda _, x, fields: x.scaled(fields["Params"]),
    "PerElementOffsetComponent": lambda _, x, fields: x.scaled(1.0, fields["Offsets"]),
    "DropoutComponent": lambda _, x, fields: x.scaled(1 - fields["DropoutProportion"]),
    "RectifiedLinearComponent": partial(_function, Function.RECTIFIER),
    "SigmoidComponent": partial(_function, Function.SIGMOID),
    "TanhComponent": partial(_function, Function.TANH),
    "LogSoftmaxComponent": partial(_function, Function.LOG_SOFTMAX),
    "SoftmaxComponent": partial(_function, Function.SOFTMAX),
    "NoOpComponent": _unchanged,
    "GeneralDropoutComponent": _unchanged,
    "SpecAugmentTimeMaskComponent": _unchanged,
}
