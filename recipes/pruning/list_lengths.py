"""A fixed length of the preselection list, beside the network's.

Usage: list_lengths.py WORK DOCS
"""

import sys
from pathlib import Path

import numpy as np
from intervals import difference
from pages import fill_page

from leanbeam.training.calibration.list_length import fit_list_length
from leanbeam.training.evaluation.report import markdown, percent

MISSES, EFFORT = 0.02, 0.8


def preselection(work: Path) -> str:
    """The fixed list is the shortest that misses MISSES of the words of train."""
    train, test = (np.load(work / f"words-{name}.npz") for name in ("train", "eval"))
    fixed = int(np.quantile(train["ranks"], 1 - MISSES, method="higher"))
    network = fit_list_length(train["features"], train["ranks"], EFFORT * fixed)
    ranks, lengths = test["ranks"], network(test["features"])
    ones = np.ones(len(ranks), int)
    rows = [("List", "Mean length", "Misses", "Points against the fixed list")]
    lists = {
        "Fixed": fixed * ones,
        "Fixed, as short as the network's": round(lengths.mean()) * ones,
    }
    for name, each in (lists | {"Network": lengths}).items():
        gap = difference(1 * (ranks > each), 1 * (ranks > fixed), ones) if name != "Fixed" else "–"
        rows.append((name, f"{each.mean():.1f}", percent((ranks > each).mean()), gap))
    return markdown(rows)


if __name__ == "__main__":
    table = preselection(Path(sys.argv[1]))
    fill_page(Path(sys.argv[2]) / "results/pruning.md", {"preselection": table})
