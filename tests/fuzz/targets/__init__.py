"""For each parser: a function that writes sound files into a folder, and gives a function that
reads the one that was changed and uses what it holds. Names that start with _ stay as they are.

Each file here lists its own in TARGETS.
"""

import pkgutil
from importlib import import_module

TARGETS = {
    target.__name__: target
    for module in pkgutil.iter_modules(__path__)
    for target in getattr(import_module(f"{__name__}.{module.name}"), "TARGETS", [])
}
