"""Does a goal that `fit` calls met hold for other speakers?

Usage: goals.py DOCS

The weights have heard no Korean. Each split measures on half of the speakers by `fit`'s rule,
and checks the beam that it chooses on the other half.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
from gains import carried
from pages import fill_page
from race import at_beams, run_in_turns
from systems import SYSTEMS

from leanbeam import Decoder
from leanbeam.training.evaluation.report import markdown, percent
from leanbeam.training.evaluation.sweep import word_errors
from leanbeam.training.pruning.bounds import upper_bound
from leanbeam.training.pruning.searches import widest_search

GOALS, SPLITS = (0.01, 0.03, 0.1), 200
SYSTEM, BEAMS, EVERY = "ko", np.arange(8, 12.6, 0.5), 3


def decoded() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Errors for each beam and utterance; and each utterance's words and speaker."""
    system = SYSTEMS[SYSTEM]
    speech = [said for part in ("train", "tune", "eval") for said in system.speech(part)[::EVERY]]
    ours = Decoder(system.graph, pruning=carried(SYSTEMS["chain-4"], system.graph))
    wide = Decoder(system.graph, pruning=widest_search(system.graph))
    runs = run_in_turns([("", wide), *at_beams("", ours, BEAMS)], speech)
    words, *heard = ([result.text.split() for result in run.results] for run in runs)
    errors = np.array([list(map(word_errors, words, each)) for each in heard])
    speakers = np.unique([said.key.split("-")[0] for said in speech], return_inverse=True)[1]
    return errors, np.array(list(map(len, words))), speakers


def main(docs: Path) -> None:
    stored = SYSTEMS[SYSTEM].folder / "goals.pickle"
    if not stored.exists():
        stored.write_bytes(pickle.dumps(decoded()))
    errors, words, speakers = pickle.loads(stored.read_bytes())
    random, count = np.random.default_rng(0), speakers.max() + 1
    splits = [(random.permutation(count) < count // 2)[speakers] for _ in range(SPLITS)]
    rows = [("Goal", "Called met", "Held for the others", "Their mean")]
    for goal in GOALS:
        rates = []
        for held in splits:
            bounds = (upper_bound(each[held], words[held], speakers[held]) for each in errors)
            if met := [each for each, bound in zip(errors, bounds, strict=True) if bound <= goal]:
                rates.append(met[0][~held].sum() / words[~held].sum())
        kept = f"{sum(rate <= goal for rate in rates)} of {len(rates)}"
        mean = percent(float(np.mean(rates)) if rates else None, 1)
        rows.append((percent(goal, 0), f"{len(rates)} of {SPLITS}", kept, mean))
    fill_page(docs / "results/pruning.md", {"goals": markdown(rows)})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
