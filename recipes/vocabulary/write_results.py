"""Fill in docs/results/vocabulary.md.

Usage: write_results.py WORK PAGE
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from intervals import difference
from pages import fill_page
from systems import NAMES


def table(*rows: list[Any]) -> str:
    rows = (rows[0], ["---"] * len(rows[0]), *rows[1:])
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def other_errors(run: Any, before: Any) -> str:
    return difference(*(np.array(r)[:, n] for r, n in ((run, 2), (before, 2), (before, 3))))


def added(name: str, runs: Any) -> list[Any]:
    found = {key: sum(listed - missed for listed, missed, *_ in run) for key, run in runs.items()}
    counts = [found[key] for key in ("lacking", "added", "whole")]
    ratio = f"{found['added'] / found['whole']:.2f}"
    return [name, *counts, ratio, other_errors(runs["added"], runs["lacking"])]


def hotwords(name: str, runs: Any) -> list[Any]:
    before, after = (sum(row[1] for row in runs[key]) for key in ("without", "None"))
    fewer = f"{1 - after / before:.0%}"
    return [name, before, after, fewer, other_errors(runs["None"], runs["without"])]


def grammar(name: str, runs: Any) -> list[Any]:
    return [name, sum(row[0] for row in runs["inside"]), sum(row[1] for row in runs["outside"])]


def timing(name: str, seconds: Any) -> list[Any]:
    rest = (f"{seconds[key]:.2f} s" for key in ("known_names", "new_names", "add"))
    return [name, f"{1000 * seconds['switch']:.0f} ms", *rest]


HEADS = {
    added: ["Found without", "Added", "Whole graph", "Ratio", "Other errors"],
    hotwords: ["Missed without", "With", "Fewer", "Other errors"],
    grammar: ["Recognised", "Others rejected"],
    timing: ["100 phrases", "10,000 names", "All new", "1,000 words"],
}


def main(work: Path, page: Path) -> None:
    tables = {}
    for row, head in HEADS.items():
        files = {name: work / f"{row.__name__}-{name}.json" for name in (*NAMES, "vosk")}
        rows = [row(n, json.loads(path.read_text())) for n, path in files.items() if path.exists()]
        tables[row.__name__] = table(["Model", *head], *rows)
    fill_page(page, tables)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
