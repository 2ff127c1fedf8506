"""Ravishankar's smoothing in time: its share is chosen on tune, and measured on eval.

Usage: smoothing.py DOCS

The digits have one set, so each half of it plays a part. Errors are of characters for Korean.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from intervals import difference
from pages import fill_page
from race import run_in_turns
from rapidfuzz.distance import Levenshtein
from systems import DATA, SYSTEMS, WORK

import leanbeam
from leanbeam import Config, Decoder
from leanbeam.decoder.decoder import with_options
from leanbeam.formats.corpus import Utterance, open_corpus
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.report import markdown, percent

SHARES = (0.05, 0.1, 0.2, 0.4)
Case = tuple[str, Decoder, list[Utterance], list[Utterance], dict[str, list[str]]]


def cases() -> Iterator[Case]:
    for title, name, beam in (("Vosk Korean", "ko", 10), ("Chain", "chain", 11)):
        system, texts = SYSTEMS[name], {}
        for part in ("tune", "eval"):
            texts |= read_transcripts(system.audio(part).parent / "text")
        sets = system.speech("tune")[::2], system.speech("eval")
        yield title, Decoder(system.graph, beam=beam), *sets, texts
    digits, scores = DATA / "kaldi/digits", WORK / "digits.npz"
    tables = [f"ark:{digits / name}" for name in ("utt2spk", "cmvn.ark", "mfcc.ark")]
    features = ["apply-cmvn", f"--utt2spk={tables[0]}", *tables[1:], f"ark:{WORK}/cmvn.ark"]
    for command in (
        features,
        ["add-deltas", f"ark:{WORK}/cmvn.ark", f"ark:{WORK}/deltas.ark"],
        ["compute-scores", digits / "final.mdl", f"ark:{WORK}/deltas.ark", scores],
    ):
        subprocess.run(["leanbeam", *command], check=True)
    parts = {"hclg": "HCLG.fst", "transition_model": "final.mdl", "words": "words.txt"}
    graph = leanbeam.build_graph(**{name: digits / file for name, file in parts.items()})
    speech, texts = list(open_corpus(scores)), read_transcripts(digits / "text")
    yield "Kaldi GMM, digits", Decoder(graph), speech[::2], speech[1::2], texts


def row(
    title: str, decoder: Decoder, tune: list[Utterance], test: list[Utterance], texts: dict
) -> tuple[str, ...]:
    units = "".join if "Korean" in title else list

    def errors(share: float, speech: list[Utterance]) -> list[int]:
        smoothed = with_options(decoder, config=Config(time_smoothing=share))
        (run,) = run_in_turns([("", smoothed)], speech)
        pairs = zip(speech, run.results, strict=True)
        return [Levenshtein.distance(units(texts[u.key]), units(r.text.split())) for u, r in pairs]

    best = min(SHARES, key=lambda share: sum(errors(share, tune)))
    without, lengths = errors(0, test), [len(units(texts[said.key])) for said in test]
    change = difference(errors(best, test), without, lengths)
    return title, percent(sum(without) / sum(lengths), 1), f"{best:g}", change


if __name__ == "__main__":
    rows = [("Model", "Errors without", "Share", "Points with it"), *(row(*c) for c in cases())]
    fill_page(Path(sys.argv[1]) / "results/pruning.md", {"smoothing": markdown(rows)})
