"""Grammars, hotwords and added words."""

import numpy as np
from fuzz.targets.common import search, write

import leanbeam

JSGF = """#JSGF V1.0;
grammar a.b; // c
/* d */ public <a> = [a] (/2/ ab <b.b>+ {tag} | /0.5/ "b a"*) <c> | b <DICTATION> a;
<b> = a <b> | b <NULL> | <VOID> | <GARBAGE>;
<c> = ba | a-b;
"""


def decode(graph, grammar):
    scores = np.random.default_rng(0).normal(-3, 2, (12, 4))
    leanbeam.Decoder(graph, lattice_beam=4).decode(scores, grammar=grammar)


def jsgf(folder):
    write(folder, rules=JSGF, phrases="# a\nab ba :2\nb!\n[unk] a\n", listed='["a b", "ba"]')
    graph = leanbeam.build_graph(tokens=list("_|ab"))
    return lambda path: decode(graph, path)


def own_words(folder):
    write(folder, hotwords="# a\nab :2.5\nA-b ba # c\nb\t-1\n", added="Ab\nc = ab\nd 0.5 b a # e\n")
    graph = leanbeam.build_graph(tokens=list("_|ab"))

    def read(path):
        if path.name == "added":
            search(leanbeam.add_words(graph, path))
        else:
            search(graph, hotwords=path)

    return read


TARGETS = [jsgf, own_words]
