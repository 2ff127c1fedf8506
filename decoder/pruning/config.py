"""Ways of pruning and smoothing that need no weights, and the file that stores them."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from leanbeam.formats.errors import FileError, OptionError, located
from leanbeam.formats.io.files import PathLike, write_text
from leanbeam.formats.io.versioned import check_version

_FORMAT = "leanbeam config"
_FORMAT_VERSION = 2
CLASS_BEAMS = ("word_end_beam", "depth_beam", "word_count_beam", "fan_in_beam")
BEAM_INPUTS = ("time", "mean_cost", "cost", "gap_2", "gap_5", "gap_10", "gap_50", "active")
"""What the search knows of a frame, in the order of core/search/pruning/beam_network.hpp."""


@dataclass(frozen=True)
class BeamNetwork:
    """Takes between 0 and `span` nats off the beam in each frame."""

    inputs: list[str]
    """Some of BEAM_INPUTS."""
    hidden: list[list[float]]
    """For each neuron: a weight for each input, its bias, and its weight in the output."""
    output_bias: float
    span: float

    def __post_init__(self) -> None:
        numbers = [self.output_bias, self.span, *(x for row in self.hidden for x in row)]
        if not set(self.inputs) <= set(BEAM_INPUTS):
            raise OptionError(f"beam_network's inputs must be some of {', '.join(BEAM_INPUTS)}")
        if any(len(row) != len(self.inputs) + 2 for row in self.hidden) or not all(
            _is_number(x) and abs(x) < 1e9 for x in numbers
        ):
            raise OptionError("beam_network's weights are damaged. Calibrate it again.")


@dataclass(frozen=True)
class Config:
    """What `leanbeam.calibrate` finds. Whatever is None is off, or is left to the graph."""

    beam: float | None = None
    max_active: int | None = None
    word_end_beam: float | None = None
    """Nats behind the best hypothesis that is between two words."""
    depth_beam: float | None = None
    """Nats behind the best that is as far into its word."""
    word_count_beam: float | None = None
    """Nats behind the best with as many words."""
    fan_in_beam: float | None = None
    """Nats behind the best that is in the first arc of a word."""
    beam_network: BeamNetwork | None = None
    time_smoothing: float | None = None
    """The share of each score that is taken from the frame before."""
    context_smoothing: float | None = None
    """The share that is taken from the context-independent unit."""
    report: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    look_ahead: float | None = None
    """The weight of the acoustic look-ahead, unless pruning weights bring their own."""

    def __post_init__(self) -> None:
        for name in ("beam", *CLASS_BEAMS, "look_ahead"):
            beam = getattr(self, name)
            if beam is not None and not (_is_number(beam) and beam > 0):
                raise OptionError(f"{name} must be positive, got {beam!r}")
        cap = self.max_active
        if cap is not None and not (_is_number(cap) and isinstance(cap, int) and cap >= 1):
            raise OptionError(f"max_active must be a whole number from 1 up, got {cap!r}")
        for name in ("time_smoothing", "context_smoothing"):
            share = getattr(self, name)
            if share is not None and not (_is_number(share) and 0 <= share < 1):
                raise OptionError(f"{name} must be at least 0 and less than 1, got {share!r}")

    @property
    def class_beams(self) -> list[float]:
        return [getattr(self, name) or math.inf for name in CLASS_BEAMS]

    def save(self, path: PathLike) -> None:
        stored = {"format": _FORMAT, "format_version": _FORMAT_VERSION, **asdict(self)}
        write_text(Path(path), json.dumps(stored, indent=2) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "Config":
        with located(path):
            stored = _read_json(Path(path))
            if isinstance(stored, dict) and not stored.keys() & {"format", "format_version"}:
                # As a person writes one.
                stored |= {"format": _FORMAT, "format_version": _FORMAT_VERSION}
            check_version(stored, _FORMAT, _FORMAT_VERSION)
            del stored["format"], stored["format_version"]
            known = [f.name for f in fields(cls) if f.name != "report"]
            if unknown := sorted(stored.keys() - {*known, "report"}):
                raise FileError(f"{unknown[0]} is no setting. There are {', '.join(known)}.")
            network = stored.pop("beam_network", None)
            try:
                network = None if network is None else BeamNetwork(**network)
            except TypeError:
                raise FileError("beam_network is damaged. Calibrate it again.") from None
            return cls(**stored, beam_network=network)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _read_json(path: Path) -> Any:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        names = [name for name, _ in pairs]
        if len(set(names)) < len(names):
            raise FileError(f"{max(names, key=names.count)} is set twice")
        return dict(pairs)

    try:
        return json.loads(path.read_bytes(), object_pairs_hook=once)
    except json.JSONDecodeError as error:
        raise FileError(f"line {error.lineno}: not JSON ({error.msg})") from None
    except (ValueError, RecursionError):
        raise FileError("not JSON. Make one with 'leanbeam calibrate'.") from None
