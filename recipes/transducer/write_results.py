"""Fill in docs/results/transducer.md.

Usage: write_results.py WORK DOCS
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path

from pages import fill_page


def table(head: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [f"| {head} |", "|---" * (head.count("|") + 1) + "|"]
    return "\n".join([*lines, *(f"| {' | '.join(map(str, row))} |" for row in rows)]) + "\n"


def main(work: Path, docs: Path) -> None:
    race, greedy, hotwords, pruning, live, long = (
        json.loads((work / f"{part}.json").read_text())
        for part in ("race", "greedy", "hotwords", "pruning", "live", "long")
    )
    timed = {
        "sherpa-onnx, `modified_beam_search`": race["theirs"],
        "leanbeam, 4-gram": race["ours"],
    }
    others = {
        "leanbeam, 4-gram, internal LM left in": greedy["internal LM left in"],
        "leanbeam, no LM": greedy["no LM"],
        "Greedy": greedy["greedy"],
    }
    rows = [(name, f"{errors:.1f}%", f"{time:.4f}") for name, (errors, time) in timed.items()]
    rows += [(name, f"{errors:.1f}%", "") for name, errors in others.items()]
    searches = {f"Plain, {share} × the default beam": p for share, p in pruning["plain"].items()}
    searches["Learned"] = pruning["fit"]
    gain = pruning["speed_up"]
    lags = {
        kind: f"{median:+.2f} s; {within:.0%} of {words} within a chunk"
        for kind, (words, median, within) in live.items()
    }
    tables = {
        "race": table("Search | Word errors | CPU time ÷ real time", rows)
        + f"\nThe first two differ by {race['gap']} points.\n",
        "pruning": table(
            "Pruning, on every second utterance | Seconds | Words that differ",
            ((name, f"{time:.1f}", f"{share:.2f}%") for name, (time, share) in searches.items()),
        )
        + (f"\nThat is {gain:.2f} times as fast at equal agreement.\n" if gain else ""),
        "hotwords": table(
            "Search | Rare words | Missed | Other errors",
            ((name, *counts) for name, counts in hotwords.items()),
        ),
        "others": table(
            "Measure | Result",
            {
                f"Of {greedy['compared']} utterances, those with sherpa-onnx's greedy words": (
                    f"{greedy['same']}; with the CTC head, {greedy['same_ctc']}"
                ),
                "Median lag behind sherpa-onnx of a word on a terminal": lags["text"],
                "The same once it has settled, as a pipe gets it": lags["stable_text"],
                "Word errors on ten minutes in one file, and in pieces": (
                    f"{long['whole']:.1f}%, {long['pieces']:.1f}%"
                ),
            }.items(),
        ),
    }
    fill_page(docs / "results/transducer.md", tables)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
