"""OpenFst's Python module, imported when it is first used.

It comes with pynini, whose only wheel is for x86-64 Linux. Most of leanbeam works without it.
"""

from importlib import import_module
from typing import Any

from leanbeam.formats.errors import Error


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    try:
        module = import_module("pywrapfst")
    except ImportError:
        raise Error(
            "this needs OpenFst: get it with 'conda install -c conda-forge pynini'. "
            "A graph folder that was built on another machine is decoded without it."
        ) from None
    globals()[name] = getattr(module, name)
    return globals()[name]
