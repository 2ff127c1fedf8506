"""Three first passes with en-us, and every second pass. All take turns on each utterance.

Usage: sphinx_passes.py SET WORK
"""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import settings
from tally import Tally

from leanbeam import Decoder, Graph, Lattice, Rescorer
from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.pruning.weights import shipped_pruning
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.sweep import word_errors

PLAIN_COUNT, SEGMENT_COUNT = 500, 50


class Warnings(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1


def oracle_errors(lists: Sequence[Sequence[str]], said: Sequence[str]) -> int:
    """The fewest errors of any one text from each list, one after another."""
    reference, steps = np.array([word.lower() for word in said]), np.arange(len(said) + 1)

    def after(row: np.ndarray, text: str) -> np.ndarray:
        for word in text.split():
            row = np.minimum(row + 1, np.r_[len(said) + row[0] + 1, row[:-1] + (reference != word)])
            row = np.minimum.accumulate(row - steps) + steps
        return row

    row = steps
    for texts in lists:
        row = np.min([after(row, text) for text in texts], axis=0)
    return int(row[-1])


def tally_lists(tally: Tally, lattice: Lattice, said: Sequence[str]) -> None:
    plain = [path.words for path in lattice.align_words().nbest(PLAIN_COUNT)]
    errors = min(word_errors(said, words) for words in plain)
    tally.add("plain lists", errors=errors, words=sum(map(len, plain)))
    lists = [[text for text, _ in each.hypotheses] for each in lattice.segments(SEGMENT_COUNT)]
    words = sum(len(text.split()) for texts in lists for text in texts)
    tally.add("segmented lists", errors=oracle_errors(lists, said), words=words)
    closest = lattice.oracle([word.lower() for word in said])
    tally.add("lattice", errors=word_errors(said, closest.words))


def main(speech: Path, work: Path) -> None:
    trigram, bigram, rough = (Graph.load(work / name) for name in ("trigram", "bigram", "rough"))
    second = {
        "trigram": {"mbr": Rescorer(trigram, mbr=True), "sure": Rescorer(trigram, confidence=True)},
        "bigram": {m: Rescorer(bigram, lm=trigram, method=m) for m in ("best-path", "segmented")},
        "rough": {settings.name(o): Rescorer(rough, lm=trigram, **o) for o in settings.EVERY},
    }
    first = {
        name: Decoder(graph, pruning=shipped_pruning(graph), lattice_beam=8)
        for name, graph in zip(second, (trigram, bigram, rough), strict=True)
    }
    logging.getLogger("leanbeam").addHandler(warnings := Warnings())
    tally, transcripts = Tally(), read_transcripts(speech / "text")
    for number, utterance in enumerate(open_corpus(speech / "audio")):
        scores, said = whole_matrix(utterance.content, trigram), transcripts[utterance.key]
        for name, decoder in first.items():
            lattice = tally.run(name, said, decoder.decode, scores).lattice
            assert lattice is not None
            for setting, rescorer in second[name].items():
                if number == 0:  # Tables that are made on first use count as loading.
                    rescorer.rescore(lattice, scores)
                warnings.count = 0
                tally.run(setting, said, rescorer.rescore, lattice, scores)
                tally.add(setting, lost=warnings.count)
            if name == "trigram":
                tally_lists(tally, lattice, said)
    tally.save(work / "sphinx.json")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
