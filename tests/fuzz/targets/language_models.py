"""Language models."""

import gzip
import shutil

import numpy as np
from fuzz.targets.common import PHONE_LM, search, write
from support import random_arpa

import leanbeam
from leanbeam.decoder.histories import core_history
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.ngram import compile_ngram


def arpa(folder):
    text = random_arpa(np.random.default_rng(0), 3)
    write(folder, plain=text, again=random_arpa(np.random.default_rng(1), 4), small=PHONE_LM)
    (folder / "zipped").write_bytes(gzip.compress(text.encode(), mtime=0))
    return lambda path: search(leanbeam.build_graph(tokens=list("_|abc"), lm=path))


def sphinx_lm(folder):
    shutil.copy(SphinxModel.find("en-us").lm.with_name("en-us-phone.lm.bin"), folder)
    return lambda path: core_history(compile_ngram(read_language_model(path)))


TARGETS = [arpa, sphinx_lm]
