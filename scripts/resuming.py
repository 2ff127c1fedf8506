"""Where `decode` notes what it has finished, and what makes two runs the same job."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from leanbeam.decoder.jobs.passes import Finished
from leanbeam.formats.errors import FileError
from leanbeam.formats.io.files import cache_folder, file_stamp, is_device
from leanbeam.formats.io.journal import Journal
from leanbeam.scripts.common import log

_CHANGE_NO_RESULT = ("resume", "jobs", "scheduler", "stats", "output")
_FILES = ("graph_folder", "pruning", "config", "hotwords", "grammar", "lm", "old_lm")


def _job(arguments: Mapping[str, Any]) -> str:
    said = {name: str(value) for name, value in arguments.items() if name not in _CHANGE_NO_RESULT}
    for name in _FILES:
        path = Path(said[name])
        path = path / "graph.json" if os.path.isdir(path) else path  # noqa: PTH112
        said[name] = file_stamp(path) if os.path.isfile(path) else said[name]  # noqa: PTH113
    said["rule"] = str([(name, file_stamp(path)) for name, path in arguments["rule"]])
    return hashlib.sha256(ascii([Path.cwd(), *sorted(said.items())]).encode()).hexdigest()[:24]


@contextmanager
def noting_progress(arguments: Mapping[str, Any]) -> Iterator[Finished | None]:
    """Every run does, as nobody knows that it will be killed. The note goes when the run ends."""
    job, output, resume = _job(arguments), arguments["output"], arguments["resume"]
    is_file = output and not is_device(output)
    path = output.with_name(f".{output.name}.resume") if is_file else cache_folder() / "runs" / job
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        journal = Journal(path, job, resume=resume)
    except FileError:
        if resume:
            raise
        yield None
        return
    if resume and journal.recalled:
        log.info("Going on after %d finished utterance(s)", journal.recalled)
    elif resume:
        log.info("No run with these arguments and files was cut off, so this one starts afresh")
    done = False
    try:
        yield Finished(journal)
        done = True
    finally:
        journal.close(keep=not done)
