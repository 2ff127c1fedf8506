"""The options for a user's own words and grammars."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

import leanbeam
from leanbeam.scripts.common import PATH

F = TypeVar("F", bound=Callable[..., Any])

add_words_option = click.option(
    "--add-words", type=PATH, help="More words, one on each line, with or without their phones."
)


def rule_and_file(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if not (name and path):
        raise click.BadParameter(f"'{text}' is not a rule and a file, as in contact=names.txt")
    return name, Path(path)


def grammar_options(command: F) -> F:
    options = (
        click.option(
            "--grammar", type=PATH, help="Phrases, or JSGF. Other speech gives an empty result."
        ),
        click.option(
            "--rule",
            type=rule_and_file,
            multiple=True,
            metavar="NAME=FILE",
            help="Fill one of its rules with the phrases in a file.",
        ),
        click.option(
            "--strictness",
            type=click.FloatRange(0, 2),
            help="The fit that a sentence needs: 0 rejects nothing, and 2 nearly all.",
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


def take_grammar(search: dict[str, Any]) -> None:
    """Make a decoder's `grammar` of those options."""
    rules, strictness = search.pop("rule"), search.pop("strictness")
    if search["grammar"]:
        search["grammar"] = leanbeam.Grammar(
            search["grammar"], rules=dict(rules), strictness=strictness
        )
    elif rules or strictness is not None:
        raise click.UsageError("--rule and --strictness need --grammar")
