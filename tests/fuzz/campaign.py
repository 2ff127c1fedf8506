"""Feed a parser changed files. Anything but success or a leanbeam.Error is a fault.

Usage: python -m fuzz.campaign PARSER SECONDS FOLDER [SEED], with tests/ on PYTHONPATH

It prints each kind of fault once, and keeps the file in FOLDER/faults. After a crash or a hang,
the file that caused it is the last one changed in FOLDER/PARSER.
"""

import faulthandler
import itertools
import logging
import os
import random
import resource
import shutil
import signal
import sys
import time
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

from fuzz.mutations import mutate
from fuzz.targets import TARGETS

import leanbeam

HANG_CPU_SECONDS, STALL_SECONDS, MOST_BYTES = 20, 3600, 3 << 30


def cases(parser, folder, seed):
    """For ever: the changed file, and the exception if there was a fault."""
    read, rng = TARGETS[parser](folder), random.Random(seed)
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not str(path.relative_to(folder)).startswith("_")
    ]
    sound = {path: path.read_bytes() for path in files}
    for path in files:
        read(path)
    while True:
        path, fault = rng.choice(files), None
        replace(path, mutate(sound[path], rng))
        try:
            with warnings.catch_warnings(action="ignore"), suppress(leanbeam.Error):
                read(path)
        except Exception as error:
            fault = error
        yield path, fault
        replace(path, sound[path])


def replace(path, data):
    path.unlink(missing_ok=True)  # The old one may still be mapped.
    path.write_bytes(data)


def main(parser, seconds, root, seed=1):
    shutil.rmtree(root / parser, ignore_errors=True)
    for folder in (root / parser, root / "faults"):
        folder.mkdir(parents=True, exist_ok=True)
    logging.disable()
    os.chdir(root / parser)
    if "asan" not in os.environ.get("LD_PRELOAD", ""):  # That reserves terabytes.
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    faulthandler.enable()
    faulthandler.register(signal.SIGPROF, chain=True)
    seen, tried = set(), itertools.count(1)
    for path, fault in cases(parser, root / parser, seed):
        signal.setitimer(signal.ITIMER_PROF, HANG_CPU_SECONDS)  # A busy machine is no hang.
        faulthandler.dump_traceback_later(STALL_SECONDS, exit=True)
        number = next(tried)
        if fault:
            frames = [f for f in traceback.extract_tb(fault.__traceback__) if "leanbeam" in f[0]]
            if (kind := (type(fault), *frames[-1][:2]) if frames else type(fault)) not in seen:
                seen.add(kind)
                kept = root / "faults" / f"{parser}-{seed}-{number}-{path.name}"
                shutil.copy(path, kept)
                print(kept, *traceback.format_exception(fault), sep="\n", flush=True)
        if time.process_time() > seconds:
            break
    print(f"{parser}: {number:,} files in {seconds:g} CPU seconds, {len(seen)} faults")
    return bool(seen)


if __name__ == "__main__":
    parser, seconds, root, *seed = sys.argv[1:]
    sys.exit(main(parser, float(seconds), Path(root).resolve(), *map(int, seed)))
