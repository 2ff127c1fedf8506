"""How long jobs tell their caller where they are."""

import logging
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from leanbeam.formats.errors import Error

T = TypeVar("T")

_log = logging.getLogger(__name__)


class Progress:
    """Shows nothing but failures, which it logs. The command line adds bars."""

    def __init__(self) -> None:
        self.failures = 0

    def track(self, task: str, items: Iterable[T], like: object = None) -> Iterator[T]:
        """Pass `items` on. There will be as many as in `like`, if that has a length."""
        yield from items

    def fail(self, error: Error) -> None:
        """An utterance could not be used, and the job goes on without it."""
        self.failures += 1
        _log.error("%s", error)


def length(items: object) -> int | None:
    return len(items) if isinstance(items, Sized) else None
