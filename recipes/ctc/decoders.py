"""One decoder in a process of its own, which decodes a set of scores whenever it is asked.

Usage: decoders.py leanbeam|flashlight|pyctcdecode DATA WORK

Each line of input is JSON with a `set`, a `part` of it and `settings`, and gets a line with the
words and the CPU seconds. Every decoder is given float32 arrays in memory, and must give text.
"""

import gzip
import json
import math
import sys
import time
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from turns import Message, serve

Decode = Callable[[Any], str]
Configure = Callable[..., Decode]
MODULES = {
    "leanbeam": "leanbeam.decoder.decoder",
    "flashlight": "flashlight.lib.text.decoder",
    "pyctcdecode": "pyctcdecode",
}


def leanbeam(lm: Path, tokens: list[str], work: Path) -> Configure:
    from leanbeam import Decoder, Graph

    graph = Graph.load(work / "graph")

    def configure(pruning: str | None = None, **settings: float) -> Decode:
        decoder = Decoder(graph, pruning=pruning and work / pruning, **settings)
        return lambda scores: decoder.decode(scores).text

    return configure


def lm_words(lm: Path) -> list[str]:
    words = []
    with gzip.open(lm, "rt") as lines:
        for line in lines:
            if line.startswith("\\2-grams"):
                break
            words += line.split("\t")[1:2]
    return [word.strip() for word in words if not word.startswith("<")]


def flashlight(lm: Path, tokens: list[str], work: Path) -> Configure:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    words = [*lm_words(lm), "<unk>"]
    model = KenLM(str(work / "lm.arpa"), Dictionary(words))
    column, unknown = {token: n for n, token in enumerate(tokens)}, len(words) - 1
    trie, start = fl.Trie(len(tokens), column["|"]), model.start(False)
    for number, word in enumerate(words[:-1]):
        trie.insert([column[c] for c in word + "|"], number, model.score(start, number)[1])
    trie.smear(fl.SmearingMode.MAX)

    def configure(**settings: float) -> Decode:
        options = fl.LexiconDecoderOptions(
            **settings, unk_score=-math.inf, criterion_type=fl.CriterionType.CTC
        )
        decoder = fl.LexiconDecoder(options, trie, model, column["|"], 0, unknown, [], False)

        def decode(scores: Any) -> str:
            decoder.decode_begin()
            decoder.decode_step(scores.ctypes.data, *scores.shape)
            decoder.decode_end()
            return " ".join(words[n] for n in decoder.get_best_hypothesis().words if n >= 0)

        return decode

    return configure


def pyctcdecode(lm: Path, tokens: list[str], work: Path) -> Configure:
    from pyctcdecode import build_ctcdecoder

    decoder = build_ctcdecoder(tokens, str(work / "lm.arpa"), lm_words(lm))

    def configure(alpha: float, beta: float, unk_score_offset: float, **search: float) -> Decode:
        decoder.reset_params(
            alpha=alpha, beta=float(beta), unk_score_offset=float(unk_score_offset)
        )
        return lambda scores: decoder.decode(scores, **search)

    return configure


def main(name: str, data: Path, work: Path) -> None:
    @cache
    def scores_of(subset: str) -> dict[str, Any]:
        with np.load(data / "librispeech" / subset / "wav2vec2.npz") as stored:
            return {key: stored[key].astype(np.float32) for key in stored}

    numbers = json.loads((data / "librispeech" / "vocab.json").read_text())
    load = {"leanbeam": leanbeam, "flashlight": flashlight, "pyctcdecode": pyctcdecode}[name]
    import_module(MODULES[name])
    start = time.perf_counter()
    configure = load(data / "lm" / "books-4gram.arpa.gz", sorted(numbers, key=numbers.get), work)
    loading = time.perf_counter() - start

    def answer(request: Message) -> Message:
        start = time.perf_counter()
        decode = configure(**request["settings"])
        load_seconds = loading + time.perf_counter() - start
        utterances = list(scores_of(request["set"]).items())[slice(*request["part"])]
        start = time.process_time()
        texts = {key: decode(scores) for key, scores in utterances}
        seconds = time.process_time() - start
        return {"load_seconds": load_seconds, "seconds": seconds, "texts": texts}

    serve(answer)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
