"""One decoder in a process of its own, which decodes a set of scores whenever it is asked.

Usage: decoders.py leanbeam|flashlight|pyctcdecode FOLDER

FOLDER is one model's, as the Makefile lays it out. Each line of input is JSON with a `set`, a
`part` of it and `settings`, and gets a line with the words and the CPU seconds. Every decoder is
given float32 arrays in memory, and must give text.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from turns import Message, serve

Decode = Callable[[Any], str]
Configure = Callable[..., Decode]


def leanbeam(folder: Path, tokens: list[str]) -> Configure:
    from leanbeam import Decoder, Graph

    graph = Graph.load(folder / "graph")

    def configure(**settings: float) -> Decode:
        decoder = Decoder(graph, **settings)
        return lambda scores: decoder.decode(scores).text

    return configure


def lm_words(lm: Path) -> list[str]:
    words = []
    with lm.open() as lines:
        for line in lines:
            if line.startswith("\\2-grams"):
                break
            words += line.split("\t")[1:2]
    return [word.strip() for word in words if not word.startswith("<")]


def flashlight(folder: Path, tokens: list[str]) -> Configure:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    words = [*lm_words(folder.parent / "lm.arpa"), "<unk>"]
    model = KenLM(str(folder.parent / "lm.arpa"), Dictionary(words))
    column, unknown = {token: n for n, token in enumerate(tokens)}, len(words) - 1
    if "|" in column:
        silence, spellings = column["|"], [word + "|" for word in words[:-1]]
    else:
        from sentencepiece import SentencePieceProcessor

        tokeniser = SentencePieceProcessor(str(folder / "bpe.model"))
        silence, spellings = 0, tokeniser.encode(words[:-1], out_type=str)
    trie, start = fl.Trie(len(tokens), silence), model.start(False)
    for number, spelling in enumerate(spellings):
        trie.insert([column[token] for token in spelling], number, model.score(start, number)[1])
    trie.smear(fl.SmearingMode.MAX)

    def configure(**settings: float) -> Decode:
        options = fl.LexiconDecoderOptions(
            **settings, unk_score=-math.inf, criterion_type=fl.CriterionType.CTC
        )
        decoder = fl.LexiconDecoder(options, trie, model, silence, 0, unknown, [], False)

        def decode(scores: Any) -> str:
            decoder.decode_begin()
            decoder.decode_step(scores.ctypes.data, *scores.shape)
            decoder.decode_end()
            return " ".join(words[n] for n in decoder.get_best_hypothesis().words if n >= 0)

        return decode

    return configure


def pyctcdecode(folder: Path, tokens: list[str]) -> Configure:
    from pyctcdecode import build_ctcdecoder

    lm = folder.parent / "lm.arpa"
    decoder = build_ctcdecoder(["", *tokens[1:]], str(lm), lm_words(lm))

    def configure(alpha: float, beta: float, unk_score_offset: float, **search: float) -> Decode:
        decoder.reset_params(
            alpha=alpha, beta=float(beta), unk_score_offset=float(unk_score_offset)
        )
        return lambda scores: decoder.decode(scores, **search)

    return configure


def main(name: str, folder: Path) -> None:
    @cache
    def scores_of(subset: str) -> dict[str, Any]:
        with np.load(folder / f"{subset}.npz") as stored:
            return {key: stored[key].astype(np.float32) for key in sorted(stored)}

    load = {"leanbeam": leanbeam, "flashlight": flashlight, "pyctcdecode": pyctcdecode}[name]
    configure = load(folder, json.loads((folder / "graph/graph.json").read_text())["ctc"]["names"])

    def answer(request: Message) -> Message:
        decode = configure(**request["settings"])
        utterances = list(scores_of(request["set"]).items())[slice(*request["part"])]
        start = time.process_time()
        texts = {key: decode(scores) for key, scores in utterances}
        return {"seconds": time.process_time() - start, "texts": texts}

    serve(answer)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
