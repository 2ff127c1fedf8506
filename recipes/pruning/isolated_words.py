"""Cut words out of the speech by forced alignment, and rank a list of 10,000 for each.

Usage: isolated_words.py WORK SET_FOLDER EVERY

It stores the features and ranks of the words in one utterance of every EVERY, and for some of them
whether the cheap pass is right, and the full search among its first 100.
"""

import sys
import time
from pathlib import Path

import numpy as np
from systems import SYSTEMS

from leanbeam import Error, align
from leanbeam.decoder.acoustics.sources import whole_matrix
from leanbeam.decoder.preselection import WordPicker
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.io.text import read_transcripts

WORDS, FEWEST_LETTERS = 10_000, 5
VERIFY_EVERY = 10


def main(work: Path, speech: Path, every: int) -> None:
    graph, said = SYSTEMS["en-us"].graph, read_transcripts(speech / "text")
    common = (graph.words[number] for number in np.argsort(graph.unigram_costs, kind="stable")[1:])
    listed = [word for word in common if word.isalpha() and len(word) >= FEWEST_LETTERS][:WORDS]
    picker = WordPicker("en-us", None, listed)
    features, ranks, right, seconds = [], [], [], 0.0
    for utterance in list(open_corpus(speech / "audio"))[::every]:
        scores = whole_matrix(utterance.content, graph)
        try:
            words = align(graph, scores, said[utterance.key]).words
        except Error:  # A word is not in the lexicon.
            continue
        for word in words:
            if not (number := picker.graph.word_number(word.text)):
                continue
            cut, start = (
                scores[round(100 * word.start) : round(100 * word.end)],
                time.process_time(),
            )
            ranking = picker.rank(cut)
            seconds += time.process_time() - start
            if len(ranks) % VERIFY_EVERY == 0:
                picked = [picker.verify(cut, ranking.words[:count]) for count in (1, 100)]
                right.append([found == (listed[number - 1],) for found in picked])
            features.append(ranking.features())
            ranks.append(1 + (ranking.words == number).argmax())
    stored = {"features": features, "ranks": ranks, "right": right, "seconds": seconds}
    np.savez(work / f"words-{speech.name}.npz", **stored)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
