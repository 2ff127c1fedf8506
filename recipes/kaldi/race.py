"""Race Kaldi's programs and scripts, whole process against whole process.

Usage: race.py WORK PAGE [TABLE...]
"""

import json
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pages import fill_page

from leanbeam.training.evaluation.report import markdown

MEASURE = Path(__file__).resolve().parents[1] / "measure.py"
VOSK = "$LEANBEAM_VOSK_MODEL"
# Chunks of 150 frames are the largest in Kaldi's recipes, and faster than its default.
THREE_PROGRAMS = f"""
compute-mfcc-feats --dither=0 --config={VOSK}/conf/mfcc.conf scp:data/korean/wav.scp ark:mfcc
ivector-extract-online2 --config=ivector.conf ark:data/korean/spk2utt ark:mfcc ark:ivectors
nnet3-compute --frame-subsampling-factor=3 --frames-per-chunk=150 --online-ivectors=ark:ivectors \\
    --online-ivector-period=10 {VOSK}/am/final.mdl ark:mfcc ark:/dev/null
"""
NNET3 = (
    "apply-cmvn --utt2spk=ark:data/english/utt2spk scp:data/english/cmvn.scp "
    "scp:data/english/feats.scp ark:- | nnet3-latgen-faster --frame-subsampling-factor=3 "
    "--acoustic-scale=1 --beam=15 --lattice-beam=8 --max-active=7000 --allow-partial=true "
    "exp/chain/final.mdl exp/chain/graph/HCLG.fst ark:- ark:lat ark,t:words"
)
BEST = 'lattice-best-path --acoustic-scale=0.1 "ark:gunzip -c {}/lat.1.gz |" ark,t:-'
CHAIN = "nnet3/decode.sh --nj 1 --acwt 1.0 --post-decode-acwt 10.0 --skip-scoring true"
WEIGHTS = "--min-lmwt 9 --max-lmwt 11"
# The script with its arguments, and what shows its result. $OUT is a folder for each competitor.
SCRIPTS = [
    (
        "decode.sh --nj 1 --skip-scoring true exp/digits/graph data/digits exp/digits/$OUT",
        BEST.format("exp/digits/$OUT"),
    ),
    (
        "align_fmllr_lats.sh --nj 1 data/digits lang exp/digits exp/$OUT",
        BEST.format("exp/$OUT").replace("ark,t", "ark:/dev/null ark,t"),
    ),
    (f"{CHAIN} exp/chain/graph data/few exp/chain/$OUT", BEST.format("exp/chain/$OUT")),
    (
        f"{CHAIN} --num-threads 2 exp/chain/graph data/few exp/chain/$OUT-threads",
        BEST.format("exp/chain/$OUT-threads"),
    ),
    (
        f"score_kaldi.sh {WEIGHTS} data/few exp/chain/graph exp/chain/$OUT",
        "cat exp/chain/$OUT/scoring_kaldi/penalty_*/*.txt",
    ),
    (
        f"get_ctm_conf.sh {WEIGHTS} data/few exp/chain/graph exp/chain/$OUT",
        "cat exp/chain/$OUT/score_*/*.ctm | cut -d ' ' -f 1,5",
    ),
    (
        "lmrescore.sh --self-loop-scale 1.0 --skip-scoring true exp/chain/lang exp/chain/lang "
        "data/few exp/chain/$OUT exp/chain/$OUT-rescored",
        BEST.format("exp/chain/$OUT-rescored"),
    ),
]

LEAST_SECONDS, MOST_ROUNDS = 5, 5

Rows = Iterator[tuple[str, ...]]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    lines: list[str]


def run(line: str, links: str = "kaldi", result: str = "true") -> Run:
    """With the links of this folder first on the PATH. Times are those of the CPU."""
    environment = os.environ | {"OUT": links}
    linked = environment | {"PATH": f"{Path(links).absolute()}:{os.environ['PATH']}"}
    with Path("log").open("a") as log:
        command = [sys.executable, MEASURE, "measured", "bash", "-eo", "pipefail", "-c", line]
        subprocess.run(command, env=linked, stdout=log, stderr=log, check=True)
        shown = subprocess.check_output(result, shell=True, env=environment, stderr=log, text=True)
    figures = json.loads(Path("measured").read_text())
    return Run(figures["cpu_seconds"], figures["megabytes"], shown.splitlines())


def in_turns(line: str, competitors: tuple[str, ...], result: str) -> list[Run]:
    """A short job is run again, and each competitor's median run counts."""
    rounds: list[list[Run]] = []
    while len(rounds) < MOST_ROUNDS and (
        len(rounds) % 2 == 0 or sum(first.seconds for first, *_ in rounds) < LEAST_SECONDS
    ):
        rounds.append([run(line, links, result) for links in competitors])
    return [sorted(own)[len(own) // 2] for own in zip(*rounds, strict=True)]


def agreeing(ours: Run, theirs: Run) -> str:
    common = (Counter(ours.lines) & Counter(theirs.lines)).total()
    return f"{common} of {len(theirs.lines)}" if theirs.lines else ""


def programs() -> Rows:
    yield "Job", "Kaldi", "leanbeam", "Faster", "Same words"
    scoring = f"leanbeam compute-scores {VOSK} data/korean ark:/dev/null"
    decoding, short = (
        in_turns(line, ("kaldi", "links"), "cat words")
        for line in (NNET3, NNET3.replace("english", "few"))
    )
    for name, (theirs, ours) in (
        ("Features, i-vectors and network", (run(THREE_PROGRAMS), run(scoring))),
        ("`nnet3-latgen-faster`", decoding),
        ("… on a third of that", short),
    ):
        costs = (f"{each.seconds:.1f} s, {each.megabytes:.0f} MB" for each in (theirs, ours))
        yield name, *costs, f"{theirs.seconds / ours.seconds:.1f}×", agreeing(ours, theirs)


def scripts() -> Rows:
    yield "Script in `steps/`", "Kaldi", "Links", "Same", "With `--all`", "Same"
    for line, result in SCRIPTS:
        theirs, *ours = in_turns(f"steps/{line}", ("kaldi", "links", "all"), result)
        cells = [(f"{each.seconds:.1f} s", agreeing(each, theirs)) for each in ours]
        name = "… with two threads" if "--num-threads" in line else f"`{line.split()[0]}`"
        yield name, f"{theirs.seconds:.1f} s", *cells[0], *cells[1]


def main(work: Path, page: Path, names: list[str]) -> None:
    page, tables = page.resolve(), {"programs": programs, "scripts": scripts}
    os.chdir(work)
    for name in names or tables:
        fill_page(page, {name: markdown(list(tables[name]()))})


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
