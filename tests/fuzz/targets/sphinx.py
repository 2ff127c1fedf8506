"""Sphinx models."""

import numpy as np
import soundfile
from fuzz.targets.common import PHONE_LM, search, write
from support import tiny_sphinx

import leanbeam
from leanbeam.decoder.acoustics.family import as_array
from leanbeam.decoder.acoustics.sphinx.scorer import SphinxScorer
from leanbeam.formats.audio import Audio
from leanbeam.formats.sphinx_model import SphinxModel


def sphinx_model(folder):
    tiny_sphinx.write_model(folder)
    write(folder, _lexicon="ab A B\nba B A\na A\n", _lm=PHONE_LM)
    soundfile.write(folder / "_a.wav", np.random.default_rng(0).normal(0, 0.1, 2000), 16000)

    def read(path):
        graph = leanbeam.build_graph(model=folder, lexicon=folder / "_lexicon", lm=folder / "_lm")
        scorer = SphinxScorer(SphinxModel.find(str(folder)))
        for scores in map(as_array, scorer.score(Audio(folder / "_a.wav"))):
            search(graph, scores, pruning=leanbeam.Pruning.plain(graph, 10, look_ahead=1))

    return read


TARGETS = [sphinx_model]
