"""Hori, Watanabe and Nakamura's features and objective on Vosk's Korean model, and what their
gain depends on.

Usage: variants.py fit|race
       variants.py write DOCS
"""

import pickle
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from intervals import resamples
from pages import fill_page
from race import PLAIN, Comparison, Run, at_beams, run_in_turns, wide_results
from systems import SYSTEMS, WORK
from unpushed import unpushed

from leanbeam import Decoder, Graph, Pruning
from leanbeam.decoder.decoder import with_options
from leanbeam.formats.corpus import Utterance
from leanbeam.training.evaluation.curves import error_at
from leanbeam.training.evaluation.report import markdown, percent
from leanbeam.training.pruning.evidence import POSTERIOR_SCALE, Evidence
from leanbeam.training.pruning.lattice_cache import LatticeCache

KOREAN = SYSTEMS["ko"]
FOLDER = WORK / "paper"
BEAMS = {True: 8.0, False: 13.0}
"""For the pushed graph and the other."""
CAPS = (1000, 3000, 6000)
SLOPE = 2


class Variant(NamedTuple):
    features: tuple[str, ...] = ("arc", "node", "isym")
    risk: str = "arc"
    every: int = 1
    """Fit on one utterance in this many."""
    prior: float = 4
    objective: str = "paper"
    pushed: bool = True

    @property
    def evidence(self) -> tuple[str, int, str]:
        return self.risk, self.every, self.objective


VARIANTS = {
    "As in the paper, 83 minutes": Variant(),
    "21 minutes": Variant(every=4),
    "5 minutes": Variant(every=16),
    "Frame-averaged risk": Variant(risk="frame"),
    "ζ a sixteenth": Variant(prior=0.25),
    "ζ a 256th": Variant(prior=1 / 64),
    "… with frame-averaged risk": Variant(risk="frame", prior=1 / 64),
    "… with 21 minutes": Variant(every=4, prior=1 / 64),
    "ζ 16 times": Variant(prior=64),
    "`arc` alone": Variant(("arc",)),
    "`node` alone": Variant(("node",)),
    "`isym` alone": Variant(("isym",)),
    "`--objective work`": Variant(objective="work"),
    "Unigram not pushed, 21 minutes": Variant(every=4, pushed=False),
}


def graph_of(pushed: bool) -> Graph:
    if not pushed and not (FOLDER / "unpushed").exists():
        unpushed(KOREAN.graph).save(FOLDER / "unpushed")
    return KOREAN.graph if pushed else Graph.load(FOLDER / "unpushed")


def fit(pushed: bool) -> dict[str, Pruning]:
    graph, chosen = graph_of(pushed), {n: v for n, v in VARIANTS.items() if v.pushed == pushed}
    cache = LatticeCache(graph, WORK / "lattices", BEAMS[pushed])
    sums = {variant.evidence: Evidence(graph, variant.risk, False) for variant in chosen.values()}
    for number, utterance in enumerate(KOREAN.speech("train")):
        for (_, every, objective), evidence in sums.items():
            if number % every == 0:
                lattice = cache.lattice(utterance)[0]
                evidence.add(lattice, lattice.posteriors(POSTERIOR_SCALE[objective]))
    return {
        name: sums[v.evidence].fit(v.features, BEAMS[pushed], v.prior, SLOPE, v.objective)
        for name, v in chosen.items()
    }


def race(pushed: bool) -> list[Run]:
    graph, beam = graph_of(pushed), BEAMS[pushed]
    plain = Decoder(graph, pruning=False, min_active=0)
    if pushed:
        settings, most = at_beams(PLAIN, plain, [beam - 1, beam, beam + 1, beam + 2]), None
    else:  # A beam that lets a rare word pass lets most of the lexicon pass.
        settings, most = (
            [(PLAIN, with_options(plain, max_active=n, beam=beam)) for n in CAPS],
            CAPS[1],
        )
    for name, weights in pickle.loads((FOLDER / f"fitted-{pushed}.pickle").read_bytes()).items():
        settings.append((name, Decoder(graph, pruning=weights, min_active=0, max_active=most)))
    return run_in_turns(settings, speech(pushed))


def speech(pushed: bool) -> list[Utterance]:
    return KOREAN.speech("eval")[:: 1 if pushed else 3]


def write(docs: Path) -> None:
    rows = []
    for pushed in BEAMS:
        wide = wide_results(KOREAN, speech(pushed))
        runs = pickle.loads((FOLDER / f"runs-{pushed}.pickle").read_bytes())
        found = Comparison(runs, wide)
        print(found.grid())
        weights = np.vstack([np.ones(len(wide)) / found.lengths.sum(), resamples(found.lengths)])
        plain = found.of(PLAIN)
        curves = weights @ np.transpose([found.errors(run) for run in plain])
        for run in runs[len(plain) :]:
            times = [each.seconds for each in plain]
            usual = [error_at(list(zip(times, c, strict=True)), run.seconds) for c in curves]
            cut, *cuts = 1 - weights @ found.errors(run) / np.array(usual, float)
            low, high = (percent(each, 0) for each in np.percentile(cuts, [2.5, 97.5]))
            rows.append((run.method, percent(found.rate(run), 1), f"{cut:.0%} ({low} to {high})"))
    heading = "", "Disagreement", "Search errors cut"
    fill_page(docs / "results/hori.md", {"variants": markdown([heading, *rows])})


if __name__ == "__main__":
    if sys.argv[1] == "write":
        write(Path(sys.argv[2]))
    else:
        step, name = {"fit": (fit, "fitted"), "race": (race, "runs")}[sys.argv[1]]
        FOLDER.mkdir(exist_ok=True)
        for kind in BEAMS:
            if not (path := FOLDER / f"{name}-{kind}.pickle").exists():
                path.write_bytes(pickle.dumps(step(kind)))
