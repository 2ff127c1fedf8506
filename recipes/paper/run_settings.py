"""Decode with a group of settings side by side, and store their words and times.

Usage: run_settings.py curves|tables WORK AUDIO JOBS
"""

import json
import sys
import time
from dataclasses import asdict
from pathlib import Path

from variants import BEAMS, FIGURE_1, VARIANTS

from leanbeam import Decoder, Graph, Pruning
from leanbeam.formats.corpus import open_corpus
from leanbeam.scripts.common import Bars
from leanbeam.training.evaluation.sweep import run_side_by_side


def curves(graph: Graph, work: Path) -> list[tuple[str, Decoder]]:
    """Everything whose time is compared."""
    ahead_alone = Pruning.plain(graph, graph.settings.beam, look_ahead=1)
    return [
        *(("plain", Decoder(graph, beam=beam)) for beam in (*BEAMS, 10.0, 11.0, 12.0)),
        *(
            ("max-active", Decoder(graph, beam=beam, max_active=cap))
            for beam, cap in ((9.0, 500), (10.0, 1000), (11.0, 2000), (12.0, 4000))
        ),
        *(
            (name, Decoder(graph, pruning=variant.path(work, beam)))
            for name, variant in FIGURE_1.items()
            for beam in BEAMS
        ),
        *(("look-ahead alone", Decoder(graph, pruning=ahead_alone, beam=beam)) for beam in BEAMS),
    ]


def tables(graph: Graph, work: Path) -> list[tuple[str, Decoder]]:
    return [
        (variant.name, Decoder(graph, pruning=variant.path(work, beam)))
        for variant in VARIANTS
        if variant not in FIGURE_1.values()
        for beam in BEAMS
    ]


def main(group: str, work: Path, audio: str, jobs: int) -> None:
    start = time.perf_counter()
    graph = Graph.load(work / "graph")
    Decoder(graph, pruning=work / "pruning.npz")
    load_seconds = time.perf_counter() - start
    settings = {"curves": curves, "tables": tables}[group](graph, work)
    runs = run_side_by_side([d for _, d in settings], open_corpus(audio), jobs, Bars(), group)
    stored = [
        {"method": method, "beam": decoder.options.beam, "run": asdict(run)}
        for (method, decoder), run in zip(settings, runs, strict=True)
    ]
    (work / f"{group}.json").write_text(json.dumps({"load_seconds": load_seconds, "runs": stored}))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
