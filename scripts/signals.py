"""Ctrl-C and `kill` end a command within a second."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_TO_TIDY = 0.6


def _signals() -> list[signal.Signals]:
    """But for one that the shell has us ignore, as in a background job."""
    both = signal.SIGINT, signal.SIGTERM
    return [number for number in both if signal.getsignal(number) != signal.SIG_IGN]


def _stop(number: int, _: object) -> None:
    """Unwind, which removes temporary files, but wait for no thread that is deep in its work."""
    deadline = threading.Timer(_SECONDS_TO_TIDY, os._exit, [128 + number])
    deadline.daemon = True
    deadline.start()
    sys.exit(128 + number)


def stop_on_signals() -> None:
    for number in _signals():
        signal.signal(number, _stop)


@contextmanager
def ending_at_once() -> Iterator[None]:
    """For OpenFst's algorithms, during which no Python handler can run."""
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in _signals()}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
