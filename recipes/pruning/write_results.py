"""Turn the recipe's measurements into the tables and the plot of docs/results/pruning.md.

Usage: write_results.py WORK EVAL_FOLDER DOCS
"""

import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import methods as m
import numpy as np
from intervals import difference, resamples
from pages import fill_page

from leanbeam import Config, Pruning
from leanbeam.decoder.pruning.config import CLASS_BEAMS
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.calibration.list_length import fit_list_length
from leanbeam.training.evaluation import report
from leanbeam.training.evaluation.curves import speed_up
from leanbeam.training.evaluation.report import markdown, percent, times
from leanbeam.training.evaluation.sweep import Run, word_errors

PLOTTED = (m.PLAIN, m.HISTOGRAM, m.CALIBRATED, m.NETWORK, *m.CURVES)
MISSES, EFFORT = 0.02, 0.8


@dataclass
class Setting:
    method: str
    beam: float
    run: Run
    errors: dict[str, np.ndarray]
    """For each utterance: against the transcript ("wer"), and against the wide search."""


class Results:
    def __init__(self, work: Path, speech: Path) -> None:
        stored = json.loads((work / "methods.json").read_text())
        decoded = stored[0]["run"]["words"]
        said = {k: words for k, words in read_transcripts(speech / "text").items() if k in decoded}
        truths = {"wer": said, m.WIDE: decoded}
        self.work, self.all = work, []
        self.lengths = {kind: np.array([len(t[k]) for k in said]) for kind, t in truths.items()}
        subsets = read_transcripts(speech / "utt2subset")
        self.other = np.array(["other" in subsets[key][0] for key in said])
        for each in stored:
            run = Run(**each["run"])
            errors = {
                kind: np.array([word_errors(truth[key], run.words[key]) for key in said])
                for kind, truth in truths.items()
            }
            self.all.append(Setting(each["method"], each["beam"], run, errors))
        self.keys = list(said)

    def of(self, method: str) -> list[Setting]:
        return [setting for setting in self.all if setting.method == method]

    def rate(self, setting: Setting, kind: str, part: np.ndarray | slice = slice(None)) -> float:
        return float(setting.errors[kind][part].sum() / self.lengths[kind][part].sum())

    def gain(
        self, ours: Setting, kind: str, over: str = m.PLAIN, part: np.ndarray | slice = slice(None)
    ) -> float | None:
        def point(s: Setting) -> tuple[float, float]:
            seconds = np.array([s.run.seconds[key] for key in self.keys])[part].sum()
            return float(seconds), self.rate(s, kind, part)

        return speed_up([point(setting) for setting in self.of(over)], *point(ours))

    def gain_interval(self, ours: Setting, kind: str) -> str:
        settings = [ours, *self.of(m.PLAIN)]
        if self.rate(ours, kind) < self.rate(widest := settings[-1], kind):
            ratio = times(widest.run.search_seconds / ours.run.search_seconds)
            gap = difference(widest.errors[kind], ours.errors[kind], self.lengths[kind])
            return f"Plain beam {widest.beam:g} takes {ratio} as long, at {gap} points"
        rates = resamples(self.lengths[kind]) @ np.transpose([s.errors[kind] for s in settings])
        seconds = [s.run.search_seconds for s in settings]
        curves = (list(zip(seconds, row, strict=True)) for row in rates.tolist())
        gains = [gain for own, *plain in curves if (gain := speed_up(plain, *own))]
        low, high = np.percentile(gains, [2.5, 97.5])
        return f"{times(self.gain(ours, kind))} ({times(low)} to {times(high)})"

    def row(self, s: Setting, name: str | None = None, over: str = m.PLAIN) -> tuple[str, ...]:
        rates = (percent(self.rate(s, kind)) for kind in s.errors)
        effort = f"{1e6 * s.run.search_seconds / s.run.frames:.0f}", f"{s.run.mean_active:.0f}"
        gains = (times(None if s.method == over else self.gain(s, k, over)) for k in s.errors)
        return (name or s.method, f"{s.beam:g}", *rates, *effort, *gains)

    def table(self, rows: list[tuple[str, ...]]) -> str:
        heading = ("", "Beam", "WER", "vs wide", "µs/frame", "Active", "Speed-up: WER", "vs wide")
        return markdown([heading, *rows])

    def methods(self) -> str:
        names = (m.WIDE, m.PLAIN, m.NETWORK, m.HORI, m.NO_LOOK_AHEAD, *m.PARTS, m.DEFAULTS)
        ordered = (sorted(self.of(name), key=lambda s: s.beam) for name in names)
        return self.table([self.row(setting) for settings in ordered for setting in settings])

    def headline(self) -> str:
        ours = self.of(m.DEFAULTS)[0]
        rows = [
            ("Measure", "Result"),
            (
                f"`fit`'s defaults (beam {ours.beam:g}): word errors",
                percent(self.rate(ours, "wer")),
            ),
            ("… speed-up at equal word errors", self.gain_interval(ours, "wer")),
            ("… at equal agreement with the wide search", self.gain_interval(ours, m.WIDE)),
        ]
        for name, where, part in (
            (m.FIFTEEN_MINUTES, "", slice(None)),
            (m.CLEAN, ", on the other half", self.other),
        ):
            gain, full = (self.gain(s, m.WIDE, part=part) for s in (self.of(name)[0], ours))
            share = percent(math.log(gain) / math.log(full), 0) if gain and full else "–"
            rows.append(
                (f"… {name}{where}", f"{times(gain)} of {times(full)}: {share} in log time")
            )
        return markdown(rows)

    def goals(self) -> str:
        rows = [("Goal", "Beam", "Met when fitted", "Held back", "`eval`")]
        usual = next(s for s in self.of(m.PLAIN) if s.beam == 10)
        for name in m.GOALS:
            (ours,), goal = self.of(name), Pruning.load(self.work / f"{name}.npz").report["goal"]
            if "speed_up" in goal:
                asked, held = f"`--speed-up {goal['speed_up']:g}`", times(goal["reached"])
                found = times(usual.run.search_seconds / ours.run.search_seconds)
            else:
                asked = f"`--max-disagreement {percent(goal['max_disagreement'], 0)}`"
                held = f"{percent(goal['disagreement'])} ± {196 * goal['standard_error']:.2f}"
                spread = resamples(self.lengths[m.WIDE]) @ ours.errors[m.WIDE]
                low, high = map(percent, np.percentile(spread, [2.5, 97.5]))
                found = f"{percent(self.rate(ours, m.WIDE))} ({low} to {high})"
            rows.append((asked, f"{ours.beam:g}", "yes" if goal["met"] else "no", held, found))
        return markdown(rows)

    def criteria(self) -> str:
        limits = [Config.load(self.work / "configs" / str(q)).max_active for q in m.QUANTILES]
        named = [
            *(
                (s, f"{m.HISTOGRAM} {n}")
                for s, n in zip(self.of(m.HISTOGRAM), [*limits, 500], strict=True)
            ),
            *(
                (s, f"all, quantile {q}")
                for s, q in zip(self.of(m.CALIBRATED), m.QUANTILES, strict=True)
            ),
            *((self.of(name)[0], f"`{name}`, quantile {m.QUANTILES[1]}") for name in CLASS_BEAMS),
        ]
        return self.table([self.row(setting, name, m.HISTOGRAM) for setting, name in named])

    def smoothing(self) -> str:
        base, wider = (s for s in self.of(m.PLAIN) if 0 <= s.beam - m.SMOOTHING_BEAM <= 1)
        settings = {"BASE": base, "WIDE": wider} | {n: self.of(n)[0] for n in m.SMOOTHINGS}
        paper = ("18.8, 61K", "18.6, 106K", "17.6, 92K", "18.2, 65K")
        rows = [("", "Beam", "WER, clean", "WER, other", "Points against BASE", "Active", "Paper")]
        for (name, s), theirs in zip(settings.items(), paper, strict=True):
            rates = (percent(self.rate(s, "wer", part)) for part in (~self.other, self.other))
            gap = difference(s.errors["wer"], base.errors["wer"], self.lengths["wer"])
            rows.append(
                (
                    name,
                    f"{s.beam:g}",
                    *rates,
                    gap if s is not base else "–",
                    f"{s.run.mean_active:.0f}",
                    theirs,
                )
            )
        return markdown(rows)

    def plot(self, path: Path) -> None:
        shown = [s for name in (*PLOTTED, *m.SMOOTHINGS, m.DEFAULTS) for s in self.of(name)]
        points = [
            report.Point(
                s.method,
                s.beam,
                100 * s.run.search_seconds / s.run.frames,
                s.run.mean_active,
                self.rate(s, m.WIDE),
                self.rate(s, "wer"),
            )
            for s in shown
        ]
        report.plot(points, path)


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
    cheap, full = test["right"].mean(axis=0)
    return markdown(rows) + (
        f"\nThere are {len(train['ranks']):,} words from `train` and {len(ranks):,} from `eval`.\n"
        f"The network chose {', '.join(network.inputs)}.\nThe cheap pass takes "
        f"{1000 * test['seconds'] / len(ranks):.0f} ms. On every tenth word it is right for "
        f"{percent(cheap, 0)}, and the full search of its first 100 for {percent(full, 0)}.\n"
    )


def main(work: Path, speech: Path, docs: Path) -> None:
    results = Results(work, speech)
    results.plot(docs / "results/pruning.png")
    names = ("headline", "methods", "goals", "criteria", "smoothing")
    tables = {name: getattr(results, name)() for name in names}
    fill_page(docs / "results/pruning.md", tables | {"preselection": preselection(work)})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
