"""The settings of a search."""

import math
from dataclasses import dataclass, field

from leanbeam.decoder.pruning.config import Config
from leanbeam.decoder.pruning.weights import Crowd
from leanbeam.formats.errors import OptionError


@dataclass(frozen=True)
class SearchOptions:
    beam: float
    """Hypotheses this many nats behind the frame's best are dropped."""

    acoustic_scale: float
    """Multiplies the acoustic costs; the language model's weight is its inverse."""

    word_penalty: float
    """Nats added for each word."""

    token_beam: float = math.inf
    """A unit this many nats behind its frame's best, before the acoustic scale, opens no arc."""

    unknown_penalty: float = 0.0
    """Nats added for each word that is spelt out. Infinity forbids them."""

    token_bonus: float = 0.0
    """Nats that a CTC path gains for each token with letters. It offsets the blank's head start."""

    context: tuple[int, ...] = ()
    """The numbers of the words that came before the utterance, for the language model."""

    sentence_marks: bool = True
    """Whether the language model scores the start and the end of a sentence."""

    look_ahead: float = 0.0
    """The weight of the acoustic look-ahead in a hypothesis's deficit. It comes with pruning."""

    crowd: Crowd = field(default_factory=Crowd)
    rival: float = 0.0
    """These two come with pruning as well."""

    config: Config = field(default_factory=Config)
    """Further criteria, and smoothing. Its own `beam` and `max_active` do not count here."""

    min_active: int = 0
    """The beam widens where fewer hypotheses than this would go on from a frame."""

    max_active: int | None = None
    """At most this many hypotheses go on from a frame."""

    lattice_beam: float | None = None
    """Record a lattice of the paths within this many nats of the best. None records none."""

    def __post_init__(self) -> None:
        if not self.beam > 0:
            raise OptionError(f"beam must be positive, got {self.beam}")
        if not 0 < self.acoustic_scale < math.inf:
            raise OptionError(f"acoustic_scale must be positive, got {self.acoustic_scale}")
        if not math.isfinite(self.word_penalty):
            raise OptionError(f"word_penalty must be a number, got {self.word_penalty}")
        if not self.token_beam > 0:
            raise OptionError(f"token_beam must be positive, got {self.token_beam}")
        if not self.unknown_penalty > -math.inf:
            raise OptionError(f"unknown_penalty must be a number, got {self.unknown_penalty}")
        if not abs(self.token_bonus) < 1000:
            raise OptionError(f"token_bonus must be within ±1000, got {self.token_bonus}")
        if not 0 <= self.look_ahead < math.inf:
            raise OptionError(f"look_ahead must not be negative, got {self.look_ahead}")
        if self.min_active < 0:
            raise OptionError(f"min_active must not be negative, got {self.min_active}")
        if self.max_active is not None and self.max_active < 1:
            raise OptionError(f"max_active must be at least 1, got {self.max_active}")
        if self.lattice_beam is not None and not self.lattice_beam >= 0:
            raise OptionError(f"lattice_beam must not be negative, got {self.lattice_beam}")
