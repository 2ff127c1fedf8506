"""The layers that the core runs, and how a network's many small steps become few of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import accumulate

import numpy as np

from leanbeam.decoder.acoustics.kaldi.nnet3.signals import Addend, Signal, Tap
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.kaldi.ivectors import check_finite

WIDEST, _MOST_TAPS, _FURTHEST = 1 << 17, 32, 500


class Function(IntEnum):
    """As in core/acoustics/nnet3/layer.hpp."""

    IDENTITY, RECTIFIER, SIGMOID, TANH, LOG_SOFTMAX, SOFTMAX, NORMALIZE = range(7)


@dataclass(frozen=True)
class Layer:
    """function(rectify(weights · taps + bias) · scale + shift + addends), for each frame."""

    scale: FloatArray
    shift: FloatArray
    taps: tuple[Tap, ...] = ()
    weights: FloatArray = field(default_factory=lambda: np.zeros((0, 0)))
    bias: FloatArray = field(default_factory=lambda: np.zeros(0))
    heights: int = 1
    """A convolution applies its weights this often, moving the taps on by `height_step` columns."""
    height_step: int = 0
    rectified: bool = False
    addends: tuple[Addend, ...] = ()
    function: Function = Function.IDENTITY
    blocks: int = 1
    """The function sees this many equal parts of a row, one at a time."""

    def reads(self) -> Iterator[Tap]:
        yield from self.taps
        yield from (addend.tap for addend in self.addends)


class Layers:
    """A network in the making. Layer 0 is its input."""

    def __init__(self, input_width: int) -> None:
        self._layers: list[Layer] = []
        self.input = self._add(Layer(np.ones(input_width), np.zeros(input_width)))

    def _add(self, layer: Layer) -> Signal:
        width = len(layer.shift)
        if not 0 < width <= WIDEST or any(abs(tap.offset) > _FURTHEST for tap in layer.reads()):
            raise ValueError
        self._layers.append(layer)
        return Signal.of_layer(len(self._layers) - 1, width)

    def computed(
        self, x: Signal, function: Function = Function.IDENTITY, blocks: int = 1
    ) -> Signal:
        """As a layer of its own."""
        ones = np.ones(x.width)
        return self._add(
            Layer(ones, x.constant, addends=x.addends, function=function, blocks=blocks)
        )

    def affine(self, x: Signal, weights: FloatArray, bias: FloatArray) -> Signal:
        if weights.shape != (len(bias), x.width):
            raise ValueError
        if x.overlaps or len(x.addends) > _MOST_TAPS or not x.addends:
            x = self.computed(x)
        bias = bias + (weights @ x.constant if x.constant.any() else 0)
        taps, parts = list[Tap](), list[FloatArray]()
        for addend in x.addends:
            tap, part = addend.tap, weights[:, addend.columns] * addend.scale.astype(np.float32)
            source = self._layers[tap.layer]
            # Two maps in a row become one, unless the first is a bottleneck.
            if source.taps and source.heights == 1 and source.weights.shape[1] <= tap.width:
                rows = slice(tap.column, tap.column + tap.width)
                taps += (inner._replace(offset=inner.offset + tap.offset) for inner in source.taps)
                parts.append(part.astype(np.float64) @ source.weights[rows])
                bias = bias + part @ source.bias[rows]
            else:
                taps.append(tap)
                parts.append(part)
        ones, zeros = np.ones(len(bias)), np.zeros(len(bias))
        return self._add(Layer(ones, zeros, tuple(taps), np.hstack(parts), bias))

    def convolution(
        self,
        x: Signal,
        weights: FloatArray,
        bias: FloatArray,
        offsets: Sequence[tuple[int, int]],
        heights: int,
        subsampling: int,
    ) -> Signal:
        """`offsets` are in time and height. Heights outside the input count as zeros."""
        filters = weights.shape[1] // len(offsets)
        if weights.shape != (len(bias), filters * len(offsets)) or not filters or x.width % filters:
            raise ValueError
        reach = max(abs(height) for _, height in offsets) + heights * abs(subsampling)
        if not 0 < heights * len(bias) <= WIDEST or reach * filters > 4 * WIDEST:
            raise ValueError
        source = self.computed(x).addends[0].tap.layer
        taps = tuple(Tap(source, time, height * filters, filters) for time, height in offsets)
        ones, zeros = np.ones(heights * len(bias)), np.zeros(heights * len(bias))
        return self._add(Layer(ones, zeros, taps, weights, bias, heights, subsampling * filters))

    def leading_to(self, output: Signal) -> list[Layer]:
        """Fused, in float32, and without those that the output does not depend on."""
        self.computed(output)
        layers = _needed(self._layers)
        readers = Counter(tap.layer for layer in layers for tap in layer.reads())
        for number, layer in enumerate(layers):
            for addend in () if layer.taps else layer.addends:
                source = addend.tap.layer
                whole = addend.tap == (source, 0, 0, len(layers[source].shift))
                if (
                    whole
                    and readers[source] == 1
                    and (one := _fused(layers[source], addend, layer))
                ):
                    layers[number] = one
                    break
        return [_in_float32(layer) for layer in _needed(layers)]


def _fused(first: Layer, link: Addend, second: Layer) -> Layer | None:
    """One layer that does the work of two, if the order of a layer's steps allows that."""
    if not first.taps or first.addends or first.function or link.tap.width != len(second.shift):
        return None
    both = replace(
        first,
        scale=first.scale * link.scale,
        shift=first.shift * link.scale + second.shift,
        addends=tuple(addend for addend in second.addends if addend is not link),
        function=second.function,
        blocks=second.blocks,
    )
    is_plain = (both.scale == 1).all() and not both.shift.any() and not both.addends
    if both.function == Function.RECTIFIER and is_plain:
        return replace(both, rectified=True, function=Function.IDENTITY)
    return both


def _needed(layers: list[Layer]) -> list[Layer]:
    needed = [True, *[False] * (len(layers) - 2), True]
    for number in reversed(range(len(layers))):
        for tap in layers[number].reads() if needed[number] else ():
            needed[tap.layer] = True
    numbers = list(accumulate(needed, initial=0))

    def renumbered(tap: Tap) -> Tap:
        return tap._replace(layer=numbers[tap.layer])

    return [
        replace(
            layer,
            taps=tuple(map(renumbered, layer.taps)),
            addends=tuple(a._replace(tap=renumbered(a.tap)) for a in layer.addends),
        )
        for layer, is_needed in zip(layers, needed, strict=True)
        if is_needed
    ]


def _in_float32(layer: Layer) -> Layer:
    def single(array: FloatArray) -> FloatArray:
        check_finite(array.min(initial=0), array.max(initial=0))
        return np.ascontiguousarray(array, np.float32)

    return replace(
        layer,
        scale=single(layer.scale),
        shift=single(layer.shift),
        weights=single(layer.weights),
        bias=single(layer.bias),
        addends=tuple(addend._replace(scale=single(addend.scale)) for addend in layer.addends),
    )
