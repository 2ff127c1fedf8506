"""The settings of a second pass."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from leanbeam.formats.errors import OptionError

METHODS = ("best-path", "nbest", "segmented", "shortest-first", "astar")
LIST_METHODS, STACK_METHODS = METHODS[1:3], METHODS[3:]


class Weights(NamedTuple):
    lm_weight: float
    old_weight: float
    """What is left of the first pass's model, whose weight was 1."""
    extra_penalty: float
    """Nats added for each word, on top of the first pass's penalty."""

    def change(self, new_cost: Any, old_cost: Any, words: Any) -> Any:
        """What the second pass adds to a path's cost."""
        models = self.lm_weight * new_cost + (self.old_weight - 1) * old_cost
        return models + self.extra_penalty * words


@dataclass(frozen=True)
class RescoreOptions:
    method: str
    weights: Weights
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
        values = vars(self) | self.weights._asdict()
        if not math.isfinite(values["extra_penalty"]):
            raise OptionError(f"extra_penalty must be a number, got {values['extra_penalty']}")
        for name in ("lm_weight", "old_weight", "free_frames", "heuristic_weight"):
            if not 0 <= values[name] < 1e6:
                raise OptionError(f"{name} must be from 0 to a million, got {values[name]}")
        for name in ("count", "margin", "max_bytes", "stack_limit", "envelope"):
            if not values[name] > 0:
                raise OptionError(f"{name} must be positive, got {values[name]}")
