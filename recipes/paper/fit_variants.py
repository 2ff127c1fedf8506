"""Fit each variant for each beam, all from the lattices that `leanbeam fit` left.

Usage: fit_variants.py WORK AUDIO JOBS
"""

import json
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
from variants import BEAMS, VARIANTS, Variant

from leanbeam import Graph
from leanbeam.formats.corpus import open_corpus
from leanbeam.training.pruning.evidence import POSTERIOR_SCALE, Evidence
from leanbeam.training.pruning.lattice_cache import LatticeCache

PRIOR, SLOPE = 4, 2
"""Chosen on the tune set."""
LEAST_POSTERIOR = 0.01
"""What a pruned lattice keeps."""


def main(work: Path, audio: str, jobs: int) -> None:
    graph = Graph.load(work / "graph")
    cache = LatticeCache(graph, work / "lattices")
    evidence = {v.evidence: Evidence(graph, v.risk, v.ahead) for v in VARIANTS}
    arcs: Counter[str] = Counter()
    for number, utterance in enumerate(open_corpus(audio)):
        lattice = cache.lattice(utterance)[0]
        raw = lattice.posteriors(POSTERIOR_SCALE["paper"])
        best = np.zeros_like(raw)
        best[lattice.best_path().arcs] = 1
        kinds = {"raw": raw, "pruned": raw * (raw >= LEAST_POSTERIOR), "1-best": best}
        arcs.update({kind: int(np.count_nonzero(weights)) for kind, weights in kinds.items()})
        for (_, _, kind, every), sums in evidence.items():
            if number % every == 0:
                sums.add(lattice, kinds[kind])

    def fit(job: tuple[Variant, float]) -> None:
        variant, beam = job
        fitted = evidence[variant.evidence].fit(variant.features, beam, PRIOR, SLOPE, "paper")
        fitted.save(variant.path(work, beam))

    (work / "variants").mkdir(exist_ok=True)
    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(fit, product(VARIANTS, BEAMS)))
    density = {kind: count / arcs["1-best"] for kind, count in arcs.items()}
    (work / "variants.json").write_text(json.dumps({"density": density}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
