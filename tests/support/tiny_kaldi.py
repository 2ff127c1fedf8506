"""A made-up chain system in Kaldi's text formats: two phones, and pdfs that know the left one."""

import struct

import numpy as np
import pywrapfst as fst

from leanbeam.graphs.transducers import Builder
from support import arpa_text

PHONES = ["<eps>", "x", "y", "#0", "#1"]
WORDS = ["<eps>", "ex", "why", "both", "#0"]
SPELLINGS = {1: [1, 4], 2: [2, 2, 2], 3: [1, 2, 4]}
NUM_PDFS = 8

TREE = """ContextDependency 2 1 ToPdf TE 1 3 ( NULL
SE 0 [ 0 1 ] { TE -1 2 ( CE 0 CE 1 ) TE -1 2 ( CE 2 CE 3 ) }
SE 0 [ 0 1 ] { TE -1 2 ( CE 4 CE 5 ) TE -1 2 ( CE 6 CE 7 ) } )
EndContextDependency
"""
MODEL = f"""<TransitionModel>
<Topology> <TopologyEntry> <ForPhones> 1 2 </ForPhones>
<State> 0 <ForwardPdfClass> 0 <SelfLoopPdfClass> 1 <Transition> 0 0.5 <Transition> 1 0.5 </State>
<State> 1 </State>
</TopologyEntry> </Topology>
<Tuples> 4
1 0 0 1
1 0 2 3
2 0 4 5
2 0 6 7
</Tuples>
<LogProbs> [ 0 {" -0.6931472" * 8} ]
</LogProbs> </TransitionModel>
<Nnet3> and the network, which nobody reads
"""


def grammar(arcs, finals):
    """From (source, target, word, cost). The word #0 is a back-off arc."""
    built = Builder(1 + max(max(arc[:2]) for arc in arcs))
    for source, target, word, cost in arcs:
        built.arc(source, target, WORDS.index(word), WORDS.index(word) * (word != "#0"), cost)
    for state, cost in finals.items():
        built.final(state, cost)
    return built.fst


def write_system(folder):
    (folder / "tree").write_text(TREE)
    (folder / "final.mdl").write_text(MODEL)
    for name, symbols in (("phones.txt", PHONES), ("words.txt", WORDS)):
        (folder / name).write_text("".join(f"{s} {i}\n" for i, s in enumerate(symbols)))
    lexicon = Builder()
    lexicon.final(0)
    for word, phones in {**SPELLINGS, 4: [3]}.items():
        states = [0, *(lexicon.state() for _ in phones[1:]), 0]
        for i, phone in enumerate(phones):
            lexicon.arc(states[i], states[i + 1], phone, word * (i == 0))
    symbols = fst.SymbolTable.read_text(str(folder / "phones.txt"))
    lexicon.fst.set_input_symbols(symbols).write(str(folder / "L_disambig.fst"))
    unigrams = {(word,): (-1, -0.5) for word in ["<s>", "</s>", *WORDS[1:4]]}
    (folder / "lm.arpa").write_text(arpa_text([unigrams, {("ex", "why"): (-0.25, None)}]))
    return {"tree": folder / "tree", "transition_model": folder / "final.mdl", "lang": folder}


def scores_for(phones):
    """Three frames for each phone: its forward pdf, then its self-loop's twice."""
    firsts = [
        4 * (now == "y") + 2 * (before == "y")
        for before, now in zip(" " + phones, phones, strict=False)
    ]
    pdfs = [pdf for first in firsts for pdf in (first, first + 1, first + 1)]
    return np.where(np.arange(NUM_PDFS) == np.array(pdfs)[:, None], 0, -50).astype(np.float32)


def binary_gmm():
    """One phone of one state, with one Gaussian in two dimensions."""

    def numbers(*values):
        return b"".join(struct.pack("<bf" if isinstance(v, float) else "<bi", 4, v) for v in values)

    def array(head, kind, *values):
        return head + struct.pack(f"<{len(values)}{kind}", *values)

    topology = array(numbers(1), "i", 1) + array(numbers(2), "i", -1, 0)
    topology += numbers(1, 2, 0, 2, 0, 0.5, 1, 0.5, -1, 0)
    parts = [
        b"\0B<TransitionModel> <Topology> " + topology + b"</Topology> ",
        b"<Triples> " + numbers(1, 1, 0, 0) + b"</Triples> ",
        array(b"<LogProbs> FV " + numbers(3), "f", 0, -0.7, -0.7),
        b"</LogProbs> </TransitionModel> <DIMENSION> " + numbers(2) + b"<NUMPDFS> " + numbers(1),
        array(b"<DiagGMM> <WEIGHTS> FV " + numbers(1), "f", 1),
        array(b"<MEANS_INVVARS> FM " + numbers(1, 2), "f", 1, 2),
        array(b"<INV_VARS> FM " + numbers(1, 2), "f", 1, 1),
    ]
    return b"".join(parts) + b"</DiagGMM> "
