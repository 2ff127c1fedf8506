"""What each way of pruning gains over the plain beam.

Usage: gains.py prepare|race SYSTEM...
       gains.py write DOCS

`prepare` fits and calibrates. `race` needs a quiet machine, and prints its full grid.
"""

import json
import math
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from pages import fill_page
from race import Comparison, at_beams, plain_mixes, run_in_turns, wide_results
from systems import SYSTEMS, WORK, System

import leanbeam
from leanbeam import Config, Decoder, Pruning
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.pruning.weights import shipped_pruning
from leanbeam.graphs.positions import label_kinds
from leanbeam.training.calibration.calibrate import QUANTILE, calibrate_corpus
from leanbeam.training.evaluation.report import markdown, percent, times

FIT, BUILT_IN, CARRIED, CALIBRATED = "`fit`", "Built in", "From the other model", "`calibrate`"
PORTABLE = "position,crowd,rival,ahead"
OTHER_MODEL = {"ko": "chain-4", "chain": "ko"}
CALIBRATED_AT = {"ko": 10, "chain-4": 11, "ctc": 9, "en-us": 9}


def prepare(system: System) -> None:
    graph, folder, cache = system.graph, system.folder, WORK / "lattices"
    if not (folder / "fit.npz").exists():
        speech = (system.audio if system.name == "ko" else system.source)(system.fit_on)
        fit = ["fit", "--jobs=1", "--cache", cache, graph.folder, speech]
        command = [sys.executable, "../measure.py", folder / "fit.json", "leanbeam", *fit]
        subprocess.run([*command, folder / "fit.npz"], check=True)
    if system.name in OTHER_MODEL.values() and not (folder / "portable.npz").exists():
        fitted = leanbeam.fit(graph, system.source(system.fit_on), features=PORTABLE, cache=cache)
        fitted.save(folder / "portable.npz")
    if (beam := CALIBRATED_AT.get(system.name)) and not (folder / "config.json").exists():
        speech, decoder = system.speech(system.fit_on), Decoder(graph, pruning=False, beam=beam)
        some = speech[:: len(speech) // 60]
        calibrate_corpus(decoder, some, QUANTILE, False, 1, Progress()).save(folder / "config.json")
    wide_results(system, system.speech("eval")[:: system.every])


def carried(source: System, graph: leanbeam.Graph) -> Pruning:
    """The weights of PORTABLE, read off one graph's arcs and put on another's labels."""
    fitted = Pruning.load(source.folder / "portable.npz")
    kinds = label_kinds(source.graph)[source.graph.fst.arcs["input"]]
    by_kind = np.bincount(kinds, fitted.offsets(source.graph)) / np.bincount(kinds).clip(min=1)
    weights = {"isym": by_kind[label_kinds(graph)]}
    return replace(fitted, weights=weights, fingerprint=graph.fingerprint)


def race(system: System) -> None:
    graph, folder = system.graph, system.folder
    weights = {FIT: Pruning.load(folder / "fit.npz"), BUILT_IN: shipped_pruning(graph)}
    if system.model in OTHER_MODEL:
        weights[CARRIED] = carried(SYSTEMS[OTHER_MODEL[system.model]], graph)
    settings = plain_mixes(system)
    for method, pruning in weights.items():
        if pruning:
            raised = method == BUILT_IN and graph.settings.chain_pruning  # As its offsets are.
            beams = [beam + raised for beam in system.beams]
            settings += at_beams(method, Decoder(graph, pruning=pruning), beams)
    if system.name in CALIBRATED_AT:
        config = Config.load(folder / "config.json")
        settings.append((CALIBRATED, Decoder(graph, pruning=False, config=config, min_active=0)))
    speech = system.speech("eval")[:: system.every]
    found = run_in_turns(settings, speech), wide_results(system, speech)
    (folder / "race.pickle").write_bytes(pickle.dumps(found))
    print(system.title, Comparison(*found).grid(), sep="\n\n")


def write(docs: Path) -> None:
    rows = [("Graph", "Share of `eval`", FIT, BUILT_IN, CARRIED, CALIBRATED)]
    for system in SYSTEMS.values():
        found = Comparison(*pickle.loads((system.folder / "race.pickle").read_bytes()))
        own, other = found.gain(FIT), found.gain(CARRIED)
        share = f" ({percent(math.log(other) / math.log(own), 0)})" if own and other else ""
        rows.append(
            (
                system.title,
                f"1/{system.every}" if system.every > 1 else "All",
                found.gain_with_interval(FIT),
                times(found.gain(BUILT_IN)),
                times(other) + share,
                times(found.gain(CALIBRATED)),
            )
        )
    korean = SYSTEMS["ko"].folder
    cost, fitted = json.loads((korean / "fit.json").read_text()), Pruning.load(korean / "fit.npz")
    fitting = (
        f"From the Korean audio, `fit` takes {cost['cpu_seconds']:.0f} CPU seconds and "
        f"{cost['megabytes']:.0f} MB, and stops after {fitted.report['seconds'] / 60:.0f} minutes "
        "of speech.\n"
    )
    fill_page(docs / "results/pruning.md", {"gains": markdown(rows), "fitting": fitting})


if __name__ == "__main__":
    if sys.argv[1] == "write":
        write(Path(sys.argv[2]))
    else:
        for name in sys.argv[2:] or SYSTEMS:
            {"prepare": prepare, "race": race}[sys.argv[1]](SYSTEMS[name])
