"""A plug-in for pytest under qemu-user. It skips the tests that start a process, or that use an
oracle with no wheel for ARM."""

import subprocess
import sys
from types import ModuleType

import pytest


class Lacking(ModuleType):
    def __getattr__(self, name: str) -> None:
        if name.startswith("__"):
            raise AttributeError(name)
        pytest.skip(f"{self.__name__} has no wheel for ARM", allow_module_level=True)


sys.modules.update({name: Lacking(name) for name in ("kenlm", "pywrapfst")})


@pytest.fixture(autouse=True)
def no_processes(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: pytest.skip("it starts a process"))
