"""Ctrl-C and `kill` end a command within a second."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_TO_TIDY = 0.6


def _signals() -> list[signal.Signals]:
    """But for one that the shell has us ignore, as in a background job."""
    both = signal.SIGINT, signal.SIGTERM
    return [number for number in both if signal.getsignal(number) != signal.SIG_IGN]


def _end_soon(signalled: int) -> None:
    """The main thread may be deep in compiled code, or wait for another thread that is."""
    number = os.read(signalled, 1)[0]
    time.sleep(_SECONDS_TO_TIDY)
    os._exit(128 + number)


def stop_on_signals() -> None:
    """The main thread unwinds, which removes temporary files."""
    for number in _signals():
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    signalled, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    threading.Thread(target=_end_soon, args=[signalled], daemon=True).start()


@contextmanager
def ending_at_once() -> Iterator[None]:
    """For OpenFst's algorithms, which let no Python thread run."""
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in _signals()}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
