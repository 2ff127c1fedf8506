"""The entry point, as `leanbeam` or through a link with the name of one of Kaldi's tools."""

import atexit
import gc
import io
import logging
import os
import sys
from pathlib import Path

from leanbeam.scripts.kaldi import TOOLS
from leanbeam.scripts.signals import stop_on_signals


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle BLAS threads spin, and slow a start.
    atexit.register(gc.freeze)  # A last collection takes a tenth of a small tool's time.
    stop_on_signals()
    if isinstance(sys.stdout, io.TextIOWrapper):  # Whatever the locale; keys pass as they came.
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    logging.getLogger("leanbeam").setLevel(logging.INFO)
    program, words = Path(sys.argv[0]).name, sys.argv[1:]
    if program not in TOOLS and words and words[0] in TOOLS:
        program, *words = words
    if program in TOOLS:
        from leanbeam.scripts.kaldi.runner import run_tool

        return _ending(run_tool(program, words))
    from leanbeam.scripts.cli import run_command

    return _ending(run_command())


def _ending(status: int) -> int:
    """After an error, Python must not try again to write what standard output has refused."""
    if status and sys.stdout and not sys.stdout.closed:
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status
