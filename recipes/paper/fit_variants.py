"""Fit each variant for each beam, all from the lattices that `leanbeam fit` left.

Usage: fit_variants.py WORK AUDIO JOBS
"""

import json
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from variants import BEAMS, VARIANTS, Variant

from leanbeam import Graph, Pruning
from leanbeam.formats.corpus import open_corpus
from leanbeam.training.evidence import POSTERIOR_SCALE, Evidence
from leanbeam.training.fit import CHOICES, wide_lattices

LEAST_POSTERIOR = 0.01
"""What a pruned lattice keeps."""


def main(work: Path, audio: str, jobs: int) -> None:
    graph = Graph.load(work / "graph")
    cache = wide_lattices(graph, work / "lattices")
    evidence = {v.evidence: Evidence(graph, v.risk, v.ahead) for v in VARIANTS}
    arcs: Counter[str] = Counter()
    for number, utterance in enumerate(open_corpus(audio)):
        lattice = cache.lattice(utterance)[0]
        raw = lattice.posteriors(POSTERIOR_SCALE)
        best = np.zeros_like(raw)
        best[lattice.best_path().arcs] = 1
        kinds = {"raw": raw, "pruned": raw * (raw >= LEAST_POSTERIOR), "1-best": best}
        arcs.update({kind: int(np.count_nonzero(weights)) for kind, weights in kinds.items()})
        for (_, _, kind, every), sums in evidence.items():
            if number % every == 0:
                sums.add(lattice, kinds[kind])

    template = replace(Pruning.load(work / "pruning.npz"), report={})
    prior, slope, _ = CHOICES[0]

    def fit(job: tuple[Variant, float]) -> None:
        variant, beam = job
        of_arcs = [feature for feature in variant.features if feature != "ahead"]
        weights = evidence[variant.evidence].fit(of_arcs, beam, prior, slope)
        fitted = replace(template, weights=weights, beam=beam, look_ahead=float(variant.ahead))
        fitted.save(variant.path(work, beam))

    (work / "variants").mkdir(exist_ok=True)
    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(fit, product(VARIANTS, BEAMS)))
    density = {kind: count / arcs["1-best"] for kind, count in arcs.items()}
    (work / "variants.json").write_text(json.dumps({"density": density}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
