"""The settings of a second pass."""

import math
from dataclasses import dataclass

from leanbeam.formats.errors import OptionError

METHODS = ("best-path", "nbest", "segmented", "shortest-first", "astar")
LIST_METHODS, STACK_METHODS = METHODS[1:3], METHODS[3:]


@dataclass(frozen=True)
class RescoreOptions:
    method: str
    lm_weight: float
    """A path's cost changes by this × (the new model's cost − the old one's)."""
    extra_penalty: float
    """Nats added for each word, on top of the first pass's penalty."""
    count: int
    """The length of an N-best list."""
    margin: float
    """Entries this many nats behind the best of their list are not scored."""
    mbr: bool
    """Choose the words with the fewest expected errors, and not the best path."""
    confidence: bool
    max_bytes: int
    """What a lattice may take once its nodes are split by history."""
    stack_limit: int
    envelope: float
    """Nats behind the best cost at a frame within which a hypothesis goes on."""
    free_frames: int
    """How far a word boundary may move either way."""
    heuristic_weight: float
    """Multiplies the first pass's cost of what is left to search."""

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise OptionError(f"method must be one of {', '.join(METHODS)}, got {self.method}")
        if self.mbr and self.method != "best-path":
            raise OptionError("mbr needs the whole lattice rescored: use the method best-path")
        if not math.isfinite(self.extra_penalty):
            raise OptionError(f"extra_penalty must be a number, got {self.extra_penalty}")
        for name in ("lm_weight", "free_frames", "heuristic_weight"):
            if not 0 <= getattr(self, name) < 1e6:
                raise OptionError(f"{name} must be from 0 to a million, got {getattr(self, name)}")
        for name in ("count", "margin", "max_bytes", "stack_limit", "envelope"):
            if not getattr(self, name) > 0:
                raise OptionError(f"{name} must be positive, got {getattr(self, name)}")
