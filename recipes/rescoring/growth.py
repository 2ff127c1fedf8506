"""Time and memory of each method, for some speech and for the same ten times in a row.

Usage: growth.py SET WORK
"""

import ctypes
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam import Decoder, Graph, Lattice, Rescorer
from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.pruning.weights import shipped_pruning
from leanbeam.decoder.rescoring.options import METHODS
from leanbeam.formats.audio import Audio

UTTERANCES, ROUNDS = 4, 3


def megabytes(field: str) -> float:
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return int(status[field].split()[0]) * 1024 / 1e6


def cost(rescorer: Rescorer, lattice: Lattice, scores: Any) -> tuple[float, float]:
    """CPU seconds, and how far the resident memory rose."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Forgets the peak so far.
    before, start = megabytes("VmRSS"), time.process_time()
    rescorer.rescore(lattice, scores)
    return time.process_time() - start, megabytes("VmHWM") - before


def main(speech: Path, work: Path) -> None:
    bigram, trigram = Graph.load(work / "bigram"), Graph.load(work / "trigram")
    files = sorted((speech / "audio").iterdir())[:UTTERANCES]
    short = np.concatenate([whole_matrix(Audio(path), bigram) for path in files])
    decoder = Decoder(bigram, pruning=shipped_pruning(bigram), lattice_beam=8)
    inputs = [(decoder.decode(s).lattice, s) for s in (short, np.tile(short, (10, 1)))]
    rescorers = {method: Rescorer(bigram, lm=trigram, method=method) for method in METHODS}
    rescorers["mbr"] = Rescorer(bigram, mbr=True)
    figures = {
        name: np.median([[cost(r, *each) for each in inputs] for _ in range(ROUNDS)], 0).tolist()
        for name, r in rescorers.items()
    }
    (work / "growth.json").write_text(json.dumps({"seconds": len(short) / 100, "costs": figures}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
