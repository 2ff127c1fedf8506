"""Made-up CTC systems, and scores that say exactly what a test wants."""

import numpy as np

import leanbeam
from support import sentence_arpa

CHARACTERS = ["<pad>", "<unk>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"]
SENTENCES = [
    "THE CAT SAT ON THE MAT",
    "THE CATTLE SAT",
    "THAT LETTER SAID THAT THAT LATER CAT SAT",
    "THE NEW WORK",
    "NEW YORK",
    "A HAT",
    "A HAT",
    "A CAP",
]


def graph_of(folder, tokens=CHARACTERS, sentences=SENTENCES, **options):
    (folder / "lm.arpa").write_text(sentence_arpa(s.split() for s in sentences))
    return leanbeam.build_graph(tokens=tokens, lm=folder / "lm.arpa", **options)


def frames(said, names=CHARACTERS, blank=0):
    """A frame for each item: a token, `_` for the blank, or a dict of tokens and their scores."""
    scores = np.full((len(said), len(names)), -25, np.float32)
    for row, item in zip(scores, said, strict=True):
        for name, score in (item if isinstance(item, dict) else {item: 0}).items():
            row[blank if name == "_" else names.index(name)] = score
    return scores


def spoken(tokens, names=CHARACTERS, blank=0):
    """Each token for two frames, with a blank only where one must be."""
    said = ["_"]
    for token in tokens:
        said += ["_"] * (said[-1] == token) + [token] * 2
    return frames([*said, "_"], names, blank)
