"""Kaldi's config files, which hold options as they are typed: `--name=value`."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar, cast

from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.text import read_lines

T = TypeVar("T")

BOOLEANS = dict.fromkeys(("", "true", "t", "1"), True) | dict.fromkeys(("false", "f", "0"), False)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number"}


@dataclass(frozen=True)
class Config:
    place: object
    """How an error names it."""
    values: dict[str, str] = field(default_factory=dict)
    """By name, with underscores for dashes."""

    def get(self, name: str, default: T) -> T:
        """A value of the default's type."""
        if (text := self.values.get(name)) is None:
            return default
        kind: Any = type(default)
        try:
            value = BOOLEANS[text.lower()] if kind is bool else kind(text)
            if isinstance(value, float) and math.isnan(value):
                raise ValueError
        except (KeyError, ValueError):
            raise FileError(
                f"{self.place}: {_flag(name)} must be {_KINDS[kind]}, got {text[:40]!r}"
            ) from None
        return cast(T, value)

    def fill(self, defaults: T, prefix: str = "") -> T:
        """A dataclass, with the fields that are set here replaced."""
        options: Any = defaults
        values = {
            f.name: self.get(prefix + f.name, getattr(options, f.name)) for f in fields(options)
        }
        with located(self.place):
            filled: T = replace(options, **values)
        return filled

    def allow_only(self, names: Collection[str]) -> None:
        """An option that went unread would silently change what the model hears."""
        for name in self.values:
            if name not in names:
                raise FileError(f"{self.place}: {_flag(name)} is not an option for this file")


def _flag(name: str) -> str:
    return "--" + name[:40].replace("_", "-")


def parse_config(place: object, settings: Iterable[str]) -> Config:
    values = {}
    for setting in settings:
        if not setting.startswith("--"):
            raise FileError(f"{place}: expected --name=value, found {setting[:40]!r}")
        name, _, text = setting[2:].partition("=")
        values[name.strip().lower().replace("-", "_")] = text.strip()
    return Config(place, values)


def read_config(path: Path, *, one_line: bool = False) -> Config:
    """An option on each line; or, in a file such as cmvn_opts, several on `one_line`."""
    lines = [line.partition("#")[0].strip() for _, line in read_lines(path)]
    return parse_config(path, " ".join(lines).split() if one_line else filter(None, lines))
