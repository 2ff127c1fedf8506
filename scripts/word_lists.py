"""What `pick-word` and `fit-list-length` share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from leanbeam.decoder.preselection import WordPicker
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.text import read_lines, split_fields
from leanbeam.scripts import common

F = TypeVar("F", bound=Callable[..., Any])
CANDIDATES = 100


def options(command: F) -> F:
    model = click.option("--model", default="en-us", show_default=True, help="Or a Sphinx folder.")
    words = click.argument("word_list", metavar="WORDS", type=common.PATH)
    shared = common.no_pipes_option, common.jobs_option, common.lexicon_option, model
    for option in (*shared, common.input_argument, words):
        command = option(command)
    return command


def load_picker(model: str, lexicon: Path | None, word_list: Path) -> WordPicker:
    words: dict[str, str] = {}
    for number, line in read_lines(word_list):
        word, *more = split_fields(line)
        if more:
            raise FileError(f"{word_list}, line {number}: there must be one word on each line")
        words.setdefault(word.casefold(), word)
    with located(word_list):
        if not words:
            raise FileError("there are no words in it")
        return WordPicker(model, lexicon, list(words.values()))
