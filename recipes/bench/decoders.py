"""One decoder in a process of its own, which decodes some files whenever it is asked.

Usage: decoders.py NAME WORK

Reading a file is not timed: audio is 16-bit WAV, and scores are float32 in memory. Text must come
out.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from turns import Message, serve

Configure = Callable[..., Callable[[Any], str]]
ACOUSTIC_SCALE, LATTICE_BEAM = 0.1, 6.0


def leanbeam(folder: str, work: Path, lattices: bool = False) -> Configure:
    from leanbeam import Decoder, Graph
    from leanbeam.decoder.pruning.weights import shipped_pruning

    graph = Graph.load(work / folder)

    def configure(pruning: str | None = None, **settings: Any) -> Callable[[Any], str]:
        weights = shipped_pruning(graph) if pruning == "shipped" else pruning and work / pruning
        settings = {"lattice_beam": LATTICE_BEAM if lattices else None} | settings
        decoder = Decoder(graph, pruning=weights, **settings)
        return lambda speech: decoder.decode(speech).text

    return configure


def pocketsphinx(work: Path) -> Configure:
    from pocketsphinx import Decoder

    def configure(**settings: Any) -> Callable[[Any], str]:
        decoder = Decoder(loglevel="ERROR", **settings)

        def decode(path: Path) -> str:
            decoder.start_utt()
            decoder.process_raw(path.read_bytes()[44:], full_utt=True)
            decoder.end_utt()
            return hypothesis.hypstr if (hypothesis := decoder.hyp()) else ""

        return decode

    return configure


def static_system(work: Path) -> tuple[Any, list[str]]:
    import kaldifst

    words = (work / "system/words.txt").read_text().split()[::2]
    return kaldifst.StdVectorFst.read(str(work / "system/by-pdf.fst")), words


def lattice_faster(work: Path) -> Configure:
    import kaldi_hmm_gmm as kaldi

    fst, words = static_system(work)

    def configure(**settings: Any) -> Callable[[Any], str]:
        config = kaldi.LatticeFasterDecoderConfig(
            **settings, lattice_beam=LATTICE_BEAM, determinize_lattice=False
        )
        decoder = kaldi.LatticeFasterDecoderStdVectorFst(fst, config)

        def decode(scores: Any) -> str:
            found = kaldi.decode_utterance_lattice_faster(
                decoder, scores, kaldi.TransitionModel(), "", True
            )
            return " ".join(words[number] for number in found[2])

        return decode

    return configure


def faster(work: Path) -> Configure:
    import kaldi_decoder as kaldi
    import kaldifst

    fst, words = static_system(work)

    def configure(**settings: Any) -> Callable[[Any], str]:
        decoder = kaldi.FasterDecoder(fst, kaldi.FasterDecoderOptions(**settings, min_active=200))

        def decode(scores: Any) -> str:
            decoder.decode(scores)
            numbers = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
            return " ".join(words[number] for number in numbers)

        return decode

    return configure


def decodable(module: str, path: str) -> Any:
    """Kaldi's compiled reader of a matrix, so that its search never calls Python."""
    return sys.modules[module].DecodableCtc(ACOUSTIC_SCALE * np.load(path))


DECODERS: dict[str, tuple[Callable[[Path], Configure], Callable[[str], Any]]] = {
    "leanbeam": (partial(leanbeam, "graph"), Path),
    "pocketsphinx": (pocketsphinx, Path),
    "static": (partial(leanbeam, "static"), np.load),
    "static-lattices": (partial(leanbeam, "static", lattices=True), np.load),
    "on-the-fly": (partial(leanbeam, "on-the-fly"), np.load),
    "LatticeFasterDecoder": (lattice_faster, partial(decodable, "kaldi_hmm_gmm")),
    "FasterDecoder": (faster, partial(decodable, "kaldi_decoder")),
}


def main(name: str, work: Path) -> None:
    load, read = DECODERS[name]
    configure = lru_cache(maxsize=1)(load(work))

    def answer(request: Message) -> Message:
        decode, seconds, texts = configure(**request["settings"]), [], {}
        for path in request["files"]:
            speech, start = read(path), time.process_time()
            texts[Path(path).stem] = decode(speech)
            seconds.append(time.process_time() - start)
        return {"seconds": math.fsum(seconds), "texts": texts}

    serve(answer)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
