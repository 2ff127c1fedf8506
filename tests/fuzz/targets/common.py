"""What several targets need."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from support import sentence_arpa, tiny_kaldi

import leanbeam
from leanbeam.formats.kaldi.lattices import FRAME_LATTICE

STORED = Path(__file__).parents[2] / "data"
SCORES = tiny_kaldi.scores_for("xyyyx")
PHONE_LM = sentence_arpa([["ab", "ba"], ["a", "ab"]])
PDF = "<DiagGMM> <WEIGHTS> [ 1 ] <MEANS_INVVARS> [ 1 2 ] <INV_VARS> [ 1 1 ] </DiagGMM>\n"
TEXT_GMM = tiny_kaldi.MODEL.partition("<Nnet3>")[0] + "<DIMENSION> 2 <NUMPDFS> 8\n" + PDF * 8


def write(folder, **files):
    for name, text in files.items():
        (folder / name).write_text(text)


def search(graph, scores=None, **settings):
    if scores is None:
        columns = min(graph.settings.num_units, 1000)
        scores = np.random.default_rng(0).normal(-3, 2, (12, columns))
    result = leanbeam.Decoder(graph, lattice_beam=4, **settings).decode(scores)
    leanbeam.Rescorer(graph).with_confidences(result)


def use_lattice(lattice):
    for use in (
        lambda: lattice.timed_words(lattice.nbest(3)[0]),
        lattice.frame_posteriors,
        lambda: lattice.determinize(4).oracle([1, 2]),
        lattice.mbr,
        lambda: lattice.segments(2),
        lattice.to_svg,
        lambda: FRAME_LATTICE.to_text(lattice.scale(acoustic=0.5)),
    ):
        with suppress(leanbeam.Error):
            use()
