"""Lexicons and tables of tokens."""

from fuzz.targets.common import PHONE_LM, search, write
from support import tiny_sphinx

import leanbeam


def lexicon(folder):
    write(folder, cmudict=";;; x\nAB  A1 B\nAB(2) A\nBA B A0 # y\n", _lm=PHONE_LM)
    write(folder, lexiconp="ab 0.5 A B\nba\t1.0\tB A\na 1 A\n", spelt="ab a b |\nba b a |\n")
    (model := folder / "_model").mkdir()
    tiny_sphinx.write_model(model)

    def read(path):
        kind = {"tokens": list("_|ab")} if path.name == "spelt" else {"model": model}
        search(leanbeam.build_graph(lexicon=path, lm=folder / "_lm", **kind))

    return read


def tokens(folder):
    write(folder, numbered="<blk> 0\n| 1\na 2\nb 3\n#0 4\n", bare="_\n \na\nb\n", _lm=PHONE_LM)
    write(folder, pieces="<unk>\t0\n▁a\t-1.5\nb\t-2\n▁b\t-3\na\t-4\n▁\t-5\n")
    write(folder, vocab='{"<pad>": 0, "|": 1, "a": 2, "b": 3}')
    write(folder, tokenizer='{"model": {"vocab": [["<pad>", 0], ["▁a", -1], ["b", -2]]}}')
    return lambda path: search(leanbeam.build_graph(tokens=path, lm=folder / "_lm"))


TARGETS = [lexicon, tokens]
