"""What a user may choose about a model's graph."""

from dataclasses import dataclass, fields
from pathlib import Path

from leanbeam.formats.errors import OptionError
from leanbeam.formats.tokens import TokenSource


@dataclass(frozen=True)
class GraphOptions:
    """None leaves a choice to the model."""

    lexicon: Path | None = None
    lm: Path | None = None
    order: int | None = None
    """Use the language model only up to this order."""
    tokens: TokenSource | None = None
    """The names of a CTC model's outputs."""
    blank: int | str | None = None
    cross_word: bool | None = None
    """Whether the phones at the edges of words have a context."""
    language: str | None = None
    """Chooses among the tables of tokens of a model such as MMS."""
    text: Path | None = None
    """Sentences whose n-gram is mixed with the language model, or else is the language model."""
    text_weight: float | None = None

    def allow_only(self, *names: str, given: str) -> None:
        """Refuse the other options, which do not go with what is `given`."""
        for name in (field.name for field in fields(self)):
            if name not in names and getattr(self, name) is not None:
                advice = "is for a CTC model: give its --tokens" * (name == "blank")
                flag = name.replace("_", "-")
                raise OptionError(f"--{flag} {advice or f'does not go with {given}'}")
