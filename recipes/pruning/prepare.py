"""Fit the parts of `fit` from the lattices that it left, or calibrate the papers' methods.

Usage: prepare.py parts|configs WORK TRAIN_FOLDER JOBS
"""

import sys
from pathlib import Path

import methods

from leanbeam import Config, Graph, Pruning, fit
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.calibration import calibrate
from leanbeam.training.pruning.evidence import POSTERIOR_SCALE, Evidence
from leanbeam.training.pruning.fit import CHOICES
from leanbeam.training.pruning.lattice_cache import LatticeCache

CALIBRATE_EVERY, HORI_CONSTANTS = 8, (4, 2)


def parts(graph: Graph, work: Path, train: Path, jobs: int) -> dict[str, Pruning]:
    corpus, cache = list(open_corpus(train / "audio")), LatticeCache(graph, work / "lattices")
    ahead, plain, paper = (Evidence(graph, "arc", looks) for looks in (True, False, False))
    for utterance in corpus:
        lattice = cache.lattice(utterance)[0]
        posteriors = {name: lattice.posteriors(scale) for name, scale in POSTERIOR_SCALE.items()}
        for evidence, objective in ((ahead, "work"), (plain, "work"), (paper, "paper")):
            evidence.add(lattice, posteriors[objective])
    beam, constants = Pruning.load(work / "pruning.npz").beam, CHOICES[0][:2]
    fitted = {
        name: ahead.fit(features.split(","), beam, *constants, "work")
        for name, features in methods.PARTS.items()
    }
    of_arcs = ["arc", "node", "isym"]
    others = [*of_arcs, "shared", "crowd", "rival"]
    fitted[methods.NO_LOOK_AHEAD] = plain.fit(others, 9, *constants, "work")
    fitted[methods.HORI] = paper.fit(of_arcs, 9, *HORI_CONSTANTS, "paper")
    subset = read_transcripts(train / "utt2subset")
    clean = [utterance for utterance in corpus if "clean" in subset[utterance.key][0]]
    for name, speech in ((methods.FIFTEEN_MINUTES, corpus[::16]), (methods.CLEAN, clean)):
        fitted[name] = fit(graph, speech, cache=work / "lattices", jobs=jobs)
    return fitted


def configs(graph: Graph, train: Path, jobs: int) -> dict[str, Config]:
    """What `leanbeam calibrate` gives with each quantile, from one pass."""
    beam, corpus = methods.CALIBRATION_BEAM, list(open_corpus(train / "audio"))[::CALIBRATE_EVERY]
    tracker = calibrate.make_tracker(graph, beam, None)
    watched = calibrate.watch_corpus(tracker, corpus, jobs, Progress())
    found = {str(share): calibrate.thresholds(watched, beam, share) for share in methods.QUANTILES}
    return found | {"network": Config(beam_network=calibrate.train_beam_network(watched, beam))}


def main(what: str, work: Path, train: Path, jobs: int) -> None:
    graph = Graph.load(work / "graph")
    made = parts(graph, work, train, jobs) if what == "parts" else configs(graph, train, jobs)
    (work / what).mkdir()
    for name, each in made.items():
        each.save(work / what / name)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4]))
