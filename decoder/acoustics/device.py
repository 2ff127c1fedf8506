"""Where torch and onnxruntime run a network."""

import os

DEVICE_VARIABLE = "LEANBEAM_DEVICE"
"""It belongs to the machine and not to a graph, and worker processes inherit it."""


def device() -> str:
    """As torch names one: cpu, cuda, cuda:1, mps."""
    return os.environ.get(DEVICE_VARIABLE) or "cpu"
