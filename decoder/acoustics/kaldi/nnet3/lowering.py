"""From an nnet3 model's nodes to layers."""

from graphlib import CycleError, TopologicalSorter

import numpy as np

from leanbeam.decoder.acoustics.kaldi.nnet3.components import COMPONENTS
from leanbeam.decoder.acoustics.kaldi.nnet3.layers import WIDEST, Layer, Layers
from leanbeam.decoder.acoustics.kaldi.nnet3.signals import Signal, appended
from leanbeam.formats.errors import Error, FileError
from leanbeam.formats.kaldi.nnet3 import Descriptor, Nnet3, Node

_WHAT_RUNS = "It runs TDNN, TDNN-F and CNN-TDNN models."


def input_width(nnet: Nnet3, name: str) -> int:
    """0 if there is no such input."""
    text = nnet.nodes[name].settings.get("dim", "") if name in nnet.nodes else "0"
    if not (text.isdecimal() and len(text) < 6):
        raise FileError(f"damaged: the node {name} has no size")
    return int(text)


def lower(nnet: Nnet3) -> list[Layer]:
    """Their input is a frame's features and then its i-vector. Their output has no priors left."""
    features, ivector = input_width(nnet, "input"), input_width(nnet, "ivector")
    if not features or "output" not in nnet.nodes:
        raise FileError("the network needs nodes named input and output")
    lowering, name = _Lowering(nnet, features, ivector), "output"
    try:
        with np.errstate(all="ignore"):
            for name in _in_order(nnet):
                lowering.add(name, nnet.nodes[name])
            output = lowering.signals["output"]
            if len(nnet.priors):
                output = output.scaled(1.0, -np.log(nnet.priors))
            return lowering.layers.leading_to(output)
    except Error:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        raise FileError(f"damaged: the parts of the node {name[:80]} do not fit together") from None


def _in_order(nnet: Nnet3) -> list[str]:
    """The nodes that the output depends on, each after its inputs."""
    inputs, waiting = dict[str, list[str]](), ["output"]
    while waiting:
        if (name := waiting.pop()) not in inputs:
            inputs[name] = [leaf for leaf in nnet.nodes[name].input.leaves() if leaf in nnet.nodes]
            waiting += inputs[name]
    used = filter(None, (nnet.nodes[name].settings.get("component") for name in inputs))
    unknown = ", ".join(
        sorted({nnet.components[name].kind[:50] for name in used} - set(COMPONENTS))
    )
    try:
        order = list(TopologicalSorter(inputs).static_order())
    except CycleError:
        raise FileError(
            f"leanbeam does not run recurrent networks, such as an LSTM"
            f"{unknown and f' (this has {unknown})'}. {_WHAT_RUNS}"
        ) from None
    if unknown:
        raise FileError(f"leanbeam does not run {unknown}. {_WHAT_RUNS}")
    return order


class _Lowering:
    def __init__(self, nnet: Nnet3, features: int, ivector: int) -> None:
        self._nnet = nnet
        self.layers = Layers(features + ivector)
        self.signals = {"input": self.layers.input.columns(0, features)}
        self._timeless = set[str]()
        """Nodes that depend on the i-vector alone."""
        if ivector:
            self.signals["ivector"] = self.layers.input.columns(features, ivector)
            self._timeless.add("ivector")

    def add(self, name: str, node: Node) -> None:
        if node.kind == "input-node":
            if name not in self.signals:
                raise FileError(f"the network wants an input named {name[:80]}, which Kaldi lacks")
            return
        signal = self._evaluate(node.input)
        if node.kind == "dim-range-node":
            signal = signal.columns(int(node.settings["dim-offset"]), int(node.settings["dim"]))
        elif node.kind == "component-node":
            component = self._nnet.components[node.settings["component"]]
            if component.fields.get("Dim", signal.width) != signal.width:
                raise ValueError
            signal = COMPONENTS[component.kind](self.layers, signal, component.fields)
        self.signals[name] = self.layers.computed(signal) if signal.overlaps else signal
        if self._is_timeless(node.input):
            self._timeless.add(name)

    def _is_timeless(self, descriptor: Descriptor) -> bool:
        return all(leaf in self._timeless for leaf in descriptor.leaves() if leaf in self.signals)

    def _evaluate(self, descriptor: Descriptor) -> Signal:
        match descriptor.name, descriptor.arguments:
            case name, ():
                return self.signals[name]
            case "Append", parts:
                signal = appended([self._evaluate(part) for part in parts])
                if signal.width > WIDEST:
                    raise ValueError
                return signal
            case "Sum", (one, other):
                return self._evaluate(one).plus(self._evaluate(other))
            case "Scale", (factor, x):
                return self._evaluate(x).scaled(float(factor.name))
            case "Offset", (x, frames) | (x, frames, Descriptor("0")):
                return self._evaluate(x).offset(int(frames.name))
            case "Const", (value, width) if int(width.name) <= WIDEST:
                return Signal((), np.full(int(width.name), float(value.name)))
            # Kaldi has an i-vector for each chunk of frames, where we have one for each frame.
            case "ReplaceIndex" | "Round", (x, *_) if self._is_timeless(x):
                return self._evaluate(x)
        raise FileError(f"leanbeam does not run this use of {descriptor.name[:40]}. {_WHAT_RUNS}")
