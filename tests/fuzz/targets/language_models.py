"""Language models."""

import gzip
import shutil

import numpy as np
from fuzz.targets.common import PHONE_LM, STORED, search, write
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


def kenlm_binary(folder):
    for path in (STORED / "kenlm").glob("*.bin"):
        shutil.copy(path, folder)

    def read(path):
        graph = leanbeam.build_graph(tokens=list("_|abc"), lm=path)
        search(graph, word_penalty=-5)

    return read


def sentences(folder):
    write(folder, typed="Ab, ba! A-b.\n“Dr. Cab” 3.5 打开。\n", keyed="u1 a b\nu2 cab\nu3 <s> b\n")

    def read(path):
        for lm in (None, STORED / "kenlm/trie.bin"):
            search(leanbeam.build_graph(tokens=list("_|abc"), lm=lm, text=path))

    return read


def graph_with_a_mixture(folder):
    write(folder, _text="a cab\nb a")
    parts = {"lm": STORED / "kenlm/compressed.bin", "text": folder / "_text"}
    leanbeam.build_graph(tokens=list("_|abc"), **parts).save(folder)
    return lambda path: search(leanbeam.Graph.load(folder), word_penalty=-5)


TARGETS = [arpa, sphinx_lm, kenlm_binary, sentences, graph_with_a_mixture]
