"""One ONNX file in onnxruntime."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from leanbeam.decoder.acoustics.device import device
from leanbeam.formats.errors import FileError, OptionError
from leanbeam.formats.hub import reason

_TYPES = {"float": "f4", "float16": "f2", "int32": "i4", "int64": "i8", "bool": "?"}
_ONLY_FATAL = 4


class Port(NamedTuple):
    """An input or an output."""

    name: str
    shape: tuple[int, ...]
    """0 where any size will do."""
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, port: Any) -> "Port":
        shape = tuple(max(size, 0) if isinstance(size, int) else 0 for size in port.shape)
        return cls(port.name, shape, np.dtype(_TYPES.get(port.type[len("tensor(") : -1], "f4")))

    def size(self, axis: int) -> int:
        return self.shape[axis] if -len(self.shape) <= axis < len(self.shape) else 0


class Network:
    """Threads may share one. A `large` one gets the GPU or all cores; for one that is asked many
    times a second, handing out the work would cost more than it saves."""

    def __init__(self, path: Path, *, large: bool = False) -> None:
        self.path, self._large = path, large
        self._sessions = {os.getpid(): self._open()}
        session = self._session()
        self.metadata: dict[str, str] = session.get_modelmeta().custom_metadata_map
        self.inputs = [*map(Port.of, session.get_inputs())]
        self.outputs = [*map(Port.of, session.get_outputs())]
        self._output_names = [port.name for port in self.outputs]

    def __call__(self, *arrays: Any) -> list[NDArray[Any]]:
        """In the order of the inputs. Those that it has no input for, such as lengths, stay out."""
        feed = {p.name: np.asarray(a, p.dtype) for p, a in zip(self.inputs, arrays, strict=False)}
        try:
            return self._session().run(self._output_names, feed)  # type: ignore[no-any-return]
        except Exception as error:  # onnxruntime's errors have no base of their own.
            raise self._failure(error) from None

    def bound(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> Callable[[], None]:
        """Each call of this reads and fills these very arrays. With dozens, that is quicker."""
        session, wrap = self._session(), onnxruntime.OrtValue.ortvalue_from_numpy
        binding, values = session.io_binding(), [*map(wrap, [*inputs, *outputs])]
        for port, value in zip(self.inputs, values, strict=False):
            binding.bind_ortvalue_input(port.name, value)
        for port, value in zip(self.outputs, values[len(inputs) :], strict=True):
            binding.bind_ortvalue_output(port.name, value)

        def run(_kept_alive: object = values) -> None:
            try:
                session.run_with_iobinding(binding)
            except Exception as error:
                raise self._failure(error) from None

        return run

    def _failure(self, error: Exception) -> FileError:
        return FileError(f"{self.path}: the network cannot be run: {reason(error)}")

    def number(self, key: str) -> int:
        """From its metadata; 0 if that lacks it."""
        text = self.metadata.get(key, "")
        return int(text) if text.isascii() and text.isdecimal() and len(text) < 10 else 0

    def _session(self) -> Any:
        """A forked process has none of its parent's threads, so it cannot use a session's pool."""
        if (process := os.getpid()) not in self._sessions:
            self._sessions[process] = self._open()
        return self._sessions[process]

    def _open(self) -> Any:
        options, threads = onnxruntime.SessionOptions(), os.environ.get("OMP_NUM_THREADS", "")
        options.log_severity_level = _ONLY_FATAL
        options.intra_op_num_threads = (
            int(threads if threads.isdecimal() else 0) if self._large else 1
        )
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        providers = _providers(device() if self._large else "cpu")
        try:
            return onnxruntime.InferenceSession(
                self.path, options, providers, enable_fallback=False
            )
        except Exception as error:  # As above.
            raise FileError(
                f"{self.path}: not an ONNX model, or cut off. Fetch it again. ({reason(error)})"
            ) from None


def _providers(name: str) -> list[Any]:
    kind, _, number = name.partition(":")
    if kind == "cpu":
        return ["CPUExecutionProvider"]
    if kind != "cuda" or "CUDAExecutionProvider" not in onnxruntime.get_available_providers():
        raise OptionError(
            f"onnxruntime has no device {name}. Use cpu, or cuda with the onnxruntime-gpu package."
        )
    return [("CUDAExecutionProvider", {"device_id": number or "0"}), "CPUExecutionProvider"]
