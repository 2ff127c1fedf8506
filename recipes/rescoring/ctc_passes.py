"""Second passes over the lattices of a CTC graph.

Usage: ctc_passes.py SET WORK
"""

import sys
from pathlib import Path

import numpy as np
from tally import Tally

from leanbeam import Decoder, Rescorer
from leanbeam.formats.io.text import read_transcripts


def main(speech: Path, work: Path) -> None:
    decoder, tally = Decoder(work / "ctc", lattice_beam=8), Tally()
    second = {
        "neural": Rescorer(decoder.graph, lm="distilbert/distilgpt2"),
        "mbr": Rescorer(decoder.graph, mbr=True),
        "sure": Rescorer(decoder.graph, confidence=True),
    }
    with np.load(speech / "wav2vec2.npz") as scores:
        for key, said in read_transcripts(speech / "text").items():
            lattice = tally.run("first", said, decoder.decode, scores[key]).lattice
            for setting, rescorer in second.items():
                tally.run(setting, said, rescorer.rescore, lattice)
    tally.save(work / "ctc.json")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
