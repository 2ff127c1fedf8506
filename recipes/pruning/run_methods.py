"""Decode with every method side by side, and store their words and times.

Usage: run_methods.py WORK AUDIO JOBS
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import methods

from leanbeam import Config, Decoder, Graph, Pruning
from leanbeam.decoder.pruning.config import CLASS_BEAMS
from leanbeam.formats.corpus import open_corpus
from leanbeam.scripts.common import Bars
from leanbeam.training.evaluation.sweep import run_side_by_side
from leanbeam.training.pruning.searches import WIDEST

Settings = Iterator[tuple[str, Decoder]]


def learned(graph: Graph, work: Path) -> Settings:
    fitted = Pruning.load(work / "pruning.npz")
    for step in (0, -2, -1, 1):
        yield methods.DEFAULTS, Decoder(graph, pruning=fitted, beam=round(fitted.beam + step, 2))
    for name in methods.FITS:
        weights = Pruning.load(work / "parts" / name)
        for step in (0, -1) if name in methods.CURVES else (0,):
            yield name, Decoder(graph, pruning=weights, beam=round(weights.beam + step, 2))
    for name in methods.GOALS:
        yield name, Decoder(graph, pruning=work / f"{name}.npz")


def from_papers(graph: Graph, work: Path) -> Settings:
    for share in methods.QUANTILES:
        config = Config.load(work / "configs" / str(share))
        yield methods.CALIBRATED, Decoder(graph, config=config)
        yield methods.HISTOGRAM, Decoder(graph, beam=config.beam, max_active=config.max_active)
    yield methods.HISTOGRAM, Decoder(graph, beam=9, max_active=500)
    config = Config.load(work / "configs" / str(methods.QUANTILES[1]))
    for name in CLASS_BEAMS:
        alone = Config(config.beam, config.max_active, **{name: getattr(config, name)})
        yield name, Decoder(graph, config=alone)
    for beam in (10.5, 11.5):
        yield methods.NETWORK, Decoder(graph, config=work / "configs/network", beam=beam)
    for name, shares in methods.SMOOTHINGS.items():
        yield name, Decoder(graph, config=Config(methods.SMOOTHING_BEAM, **shares))


def main(work: Path, audio: str, jobs: int) -> None:
    graph = Graph.load(work / "graph")
    wide = Pruning.plain(graph, WIDEST * graph.settings.beam, look_ahead=1)
    settings = [
        (methods.WIDE, Decoder(graph, pruning=wide)),
        *((methods.PLAIN, Decoder(graph, beam=beam)) for beam in methods.PLAIN_BEAMS),
        *learned(graph, work),
        *from_papers(graph, work),
    ]
    runs = run_side_by_side([d for _, d in settings], open_corpus(audio), jobs, Bars(), "Decoding")
    stored = [
        {"method": method, "beam": decoder.options.beam, "run": asdict(run)}
        for (method, decoder), run in zip(settings, runs, strict=True)
    ]
    (work / "methods.json").write_text(json.dumps(stored))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
