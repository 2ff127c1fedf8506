"""Hold our tools against Kaldi's output and Kaldi's decoder, and fill the table in docs/kaldi.md.

Usage: compare.py DATA WORK PAGE
"""

import gzip
import json
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import kaldi_hmm_gmm as kaldi
import kaldifst
import numpy as np
from pages import fill_page

from leanbeam import Decoder, Lattice, build_graph
from leanbeam.decoder.acoustics.sources import matrix_scorer
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_table
from leanbeam.training.evaluation.report import markdown

MEASURE = Path(__file__).parents[1] / "measure.py"
DIGITS_SCALE, LARGE_SCALE, WIDE_BEAM, EVERY = 0.083333, 0.1, 13, 30

Rows = Iterator[tuple[str, str]]
Words = dict[str, list[str]]


def shell(line: str, text: str = "") -> str:
    command = ["bash", "-o", "pipefail", "-c", line]
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


def agreeing(ours: Words, theirs: Words) -> str:
    return f"{sum(ours[key] == theirs[key] for key in ours)} of {len(ours)}"


def read(digits: Path, files: str, scale: float) -> dict[str, Lattice]:
    table = f"ark:gunzip -c {files} |"
    return dict(Lattice.read(table, words=digits / "words.txt", acoustic_scale=scale))


def best_words(lattices: dict[str, Lattice], penalty: float = 0) -> Words:
    return {key: list(lat.add_penalty(penalty).best_path().words) for key, lat in lattices.items()}


def decoding(digits: Path, work: Path) -> Rows:
    ours = read(digits, f"{work}/digits/lat.gz", DIGITS_SCALE)
    expected = read_transcripts(digits / "decode.txt")
    yield "`gmm-latgen-faster`: utterances with Kaldi's words", agreeing(best_words(ours), expected)
    logged = read_transcripts(digits / "loglike-per-frame.txt")
    gaps = [
        ours[k].best_path().cost / int(frames) + float(mean) for k, (mean, frames) in logged.items()
    ]
    yield "… largest difference in log-likelihood per frame", f"{np.abs(gaps).max():.6f}"

    found, kaldis = {}, {}
    for weight in range(7, 18):
        theirs = best_words(read(digits, f"{digits}/lat.*.gz", 1 / weight), 0.5)
        for key, words in read_transcripts(work / f"digits/words_{weight}").items():
            found[f"{key} {weight}"], kaldis[f"{key} {weight}"] = words, theirs[key]
    yield (
        "… best paths equal to those of Kaldi's lattices, LM weights 7 to 17",
        agreeing(found, kaldis),
    )

    graph = build_graph(tree=digits / "tree", transition_model=digits / "final.mdl", lang=digits)
    decoder = Decoder(graph, acoustic_scale=DIGITS_SCALE)
    words = {
        k: decoder.decode(m).text.split() for k, m in read_table(f"ark:{work}/scores.ark", MATRIX)
    }
    yield "Our graph from `tree`, L and G: utterances with Kaldi's words", agreeing(words, expected)


def scoring(digits: Path, work: Path) -> Rows:
    original = b"".join(gzip.decompress(p.read_bytes()) for p in sorted(digits.glob("lat.*.gz")))
    (work / "lat.ark").write_bytes(original)
    text = shell(
        f"lattice-scale --inv-acoustic-scale=10 ark:{work}/lat.ark ark:- |"
        "lattice-add-penalty --word-ins-penalty=0.5 ark:- ark:- | lattice-best-path ark:- ark,t:- |"
        "awk 'NR == FNR { w[$2] = $1; next } { for (i = 2; i <= NF; i++) $i = w[$i]; print }' "
        f"{digits}/words.txt - | tee {work}/best.txt"
    )
    paths = map(read_transcripts, (work / "best.txt", digits / "best-path.lmwt10.wip0.5.txt"))
    yield "Kaldi's lattices through scale, penalty and best path: Kaldi's paths", agreeing(*paths)
    yield "… `compute-wer`", shell(f"compute-wer ark:{digits}/text ark:-", text).splitlines()[0]

    shell(f"lattice-copy ark:{work}/lat.ark ark:{work}/copy.ark")
    properties = re.compile(rb"(?<=compactlattice44.{8}).{8}", re.DOTALL)
    same = properties.sub(b"", original) == properties.sub(b"", (work / "copy.ark").read_bytes())
    yield "… `lattice-copy`: the same bytes, property bits aside", "yes" if same else "no"

    def start_up(command: str) -> float:
        start = time.perf_counter()
        shell(command, "utt \n0\n\n")
        return time.perf_counter() - start

    commands = (
        "lattice-scale ark:- ark:/dev/null",
        "OPENBLAS_NUM_THREADS=1 python -c 'import numpy'",
    )
    rounds = [[start_up(command) for command in commands] for _ in range(9)]
    ours, floor = map(statistics.median, zip(*rounds, strict=True))
    yield "Start-up of `lattice-scale`; of Python with numpy alone", f"{ours:.2f} s; {floor:.2f} s"
    peaks = []
    for copies in (1, 50):
        shell(
            f"for i in $(seq {copies}); do cat {work}/lat.ark; done |"
            f"python {MEASURE} {work}/peak.json lattice-scale ark:- ark:/dev/null"
        )
        peaks.append(f"{json.loads((work / 'peak.json').read_text())['megabytes']:.0f} MB")
    yield "… its memory for 320 lattices, and for 16,000", " and ".join(peaks)


def large(system: Path, audio: Path) -> Rows:
    model, words = system / "final.mdl", system / "words.txt"
    graph = build_graph(hclg=system / "HCLG.fst", transition_model=model, words=words)
    ours = Decoder(graph, beam=WIDE_BEAM, acoustic_scale=LARGE_SCALE)
    fst = kaldifst.StdVectorFst.read(str(system / "by-pdf.fst"))
    config = kaldi.LatticeFasterDecoderConfig(WIDE_BEAM, lattice_beam=1, determinize_lattice=False)
    peer, score = kaldi.LatticeFasterDecoder(fst, config), matrix_scorer("en-us")
    found, expected, gap = {}, {}, 0.0
    for utterance in list(open_corpus(audio))[::EVERY]:
        scores = score(utterance.content)
        by_pdf = kaldi.DecodableCtc(LARGE_SCALE * scores)
        _, _, numbers, log_likelihood = kaldi.decode_utterance_lattice_faster(
            peer, by_pdf, kaldi.TransitionModel(), utterance.key, True
        )
        result = ours.decode(scores)
        found[utterance.key] = result.text.split()
        expected[utterance.key] = [graph.words[number] for number in numbers]
        gap = max(gap, abs(result.cost + log_likelihood))
    size = f"{fst.num_states / 1e6:.1f} million states"
    yield f"Static en-us graph of {size}: `LatticeFasterDecoder`'s words", agreeing(found, expected)
    yield "… largest difference in the path's cost", f"{gap:.4f}"


def main(data: Path, work: Path, page: Path) -> None:
    digits = data / "kaldi/digits"
    rows = [*decoding(digits, work), *scoring(digits, work)]
    rows += large(work / "large", data / "librispeech/eval/audio")
    fill_page(page, {"checks": markdown([("Check", "Result"), *rows])})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
