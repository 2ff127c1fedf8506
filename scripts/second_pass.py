"""The options that `rescore`, `decode` and `tune` share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

_LM = "An ARPA file, a graph folder, en-us, or a causal model on Hugging Face."
_MODEL: dict[str, dict[str, Any]] = {
    "--lm": {"help": f"The second pass's language model. {_LM}"},
    "--old-lm": {"help": "The first pass's n-gram, if the graph does not hold it apart."},
    "--count": {"type": int, "help": "The length of each N-best list."},
    "--margin": {"type": float, "help": "Nats behind the best beyond which a list is not scored."},
}
_SEARCH: dict[str, dict[str, Any]] = {
    "--lm-weight": {"type": float, "help": "The new model's: 1, or 0.3 for a causal one."},
    "--old-weight": {"type": float, "help": "The old model's: the rest for an n-gram, else 1."},
    "--extra-penalty": {"type": float, "help": "Nats added for each word in the second pass."},
    "--mbr": {"is_flag": True, "help": "Choose the words with the fewest expected errors."},
    "--max-bytes": {"type": int, "help": "For best-path: prune a lattice that needs more."},
    "--stack-limit": {"type": int, "help": "For shortest-first and astar: hypotheses kept."},
    "--envelope": {"type": float, "help": "For those: nats behind the best cost at a frame."},
    "--free-frames": {"type": int, "help": "For those: how far a word boundary may move."},
    "--heuristic-weight": {"type": float, "help": "For those: multiplies first-pass costs."},
}


def _adding(options: dict[str, dict[str, Any]]) -> Callable[[F], F]:
    def add(command: F) -> F:
        for name, how in reversed(options.items()):
            command = click.option(name, **how)(command)
        return command

    return add


model_options = _adding(_MODEL)
options = _adding(_MODEL | _SEARCH)


def take(values: dict[str, Any]) -> dict[str, Any]:
    """Remove these options from `values`, and give those that the user set."""
    names = (name[2:].replace("-", "_") for name in _MODEL | _SEARCH)
    taken = {name: values.pop(name, None) for name in names}
    return {name: v for name, v in taken.items() if v is not None and v is not False}
