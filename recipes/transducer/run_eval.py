"""Measure one part, and write it as WORK/PART.json.

Usage: run_eval.py PART DATA WORK
"""

import json
import random
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import peer
import soundfile
from intervals import difference
from rapidfuzz.distance import Levenshtein

from leanbeam import Decoder, Graph, build_graph
from leanbeam.decoder.acoustics.sources import score_blocks, whole_matrix
from leanbeam.formats.audio import Audio
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.curves import speed_up

PART, DATA, WORK = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
GRAPH = Graph.load(WORK / "graph")
SAID = read_transcripts(DATA / "librispeech/eval/text")
KEYS = sorted(SAID)[::2]
LIVE_BLOCK = 0.08
COMMON_WORDS, OTHER_HOTWORDS, THEIR_SCORES = 20_000, 100, (1.5, 2.5, 3.5)
Figures = dict[str, Any]


def audio(key: str) -> Path:
    return DATA / "librispeech/eval/audio" / f"{key}.opus"


def errors(heard: dict[str, list[str]], truth: Any = SAID) -> list[int]:
    return [Levenshtein.distance(truth[key], words) for key, words in heard.items()]


def rate(heard: dict[str, list[str]], truth: Any = SAID) -> float:
    return 100 * sum(errors(heard, truth)) / sum(len(truth[key]) for key in heard)


def in_turns(systems: dict[Any, Callable[[str], list[str]]], keys: list[str]) -> tuple[Any, Any]:
    """The words of each for each key, and its CPU seconds."""
    heard, seconds = {name: {} for name in systems}, dict.fromkeys(systems, 0.0)
    for key in keys:
        for name, system in systems.items():
            start = time.process_time()
            heard[name][key] = system(key)
            seconds[name] += time.process_time() - start
    return heard, seconds


def on_frames(decoder: Decoder, frames: Any) -> Callable[[str], list[str]]:
    return lambda key: decoder.decode(frames[key]).text.split()


def race() -> Figures:
    """Word errors, and CPU time from audio to words. It keeps the encoder's frames."""
    decoder, theirs, frames = Decoder(GRAPH), peer.transducer(DATA), {}

    def ours(key: str) -> list[str]:
        frames[key] = whole_matrix(Audio(audio(key)), GRAPH)
        return decoder.decode(frames[key]).text.split()

    systems = {"ours": ours, "theirs": lambda key: peer.words(theirs, audio(key))}
    in_turns(systems, KEYS[:1])
    heard, seconds = in_turns(systems, KEYS)
    np.savez(WORK / "frames.npz", **frames)
    speech = sum(Audio(audio(key)).span()[1] for key in KEYS)
    lengths = [len(SAID[key]) for key in KEYS]
    gap = difference(errors(heard["ours"]), errors(heard["theirs"]), lengths)
    return {name: [rate(heard[name]), seconds[name] / speech] for name in systems} | {"gap": gap}


def greedy() -> Figures:
    """And what each part of the search adds to that."""
    frames, bare = dict(np.load(WORK / "frames.npz")), build_graph(model=GRAPH.settings.model)
    # The scale and the bonus that do best on tune without the estimate.
    whole = replace(GRAPH, settings=replace(GRAPH.settings, internal_lm_weight=0))
    decoders = {
        "greedy": Decoder(bare, beam=0.001),
        "no LM": Decoder(bare),
        "internal LM left in": Decoder(whole, acoustic_scale=2, token_bonus=3, beam=10),
    }
    heard, _ = in_turns({name: on_frames(d, frames) for name, d in decoders.items()}, KEYS)
    some, theirs = KEYS[::13], peer.transducer(DATA, "greedy_search")
    ctc, their_ctc = Decoder(build_graph(model=DATA / "zipformer/ctc")), peer.ctc(DATA)
    return {
        **{name: rate(words) for name, words in heard.items()},
        "compared": len(some),
        "same": sum(heard["greedy"][key] == peer.words(theirs, audio(key)) for key in some),
        "same_ctc": sum(
            ctc.decode(audio(key)).text.split() == peer.words(their_ctc, audio(key)) for key in some
        ),
    }


def hotword_lists() -> dict[str, list[str]]:
    common = {GRAPH.words[word] for word in np.argsort(GRAPH.unigram_costs)[: COMMON_WORDS + 1]}
    rare, rng = {word for words in SAID.values() for word in words} - common, random.Random(0)
    return {
        key: sorted(rare & {*words}) + rng.sample(sorted(rare - {*words}), OTHER_HOTWORDS)
        for key, words in SAID.items()
    }


def hotwords() -> Figures:
    """The rare words, how many of them are missed, and the other errors."""
    said, frames = SAID, np.load(WORK / "frames.npz")
    lists = hotword_lists()

    def count(system: Callable[[str], list[str]]) -> list[int]:
        rare = missed = wrong = 0
        for key in [key for key in KEYS if {*said[key]} & {*lists[key]}][::2]:
            edits = Levenshtein.editops(said[key], system(key))
            rare += sum(word in lists[key] for word in said[key])
            missed += sum(e.tag != "insert" and said[key][e.src_pos] in lists[key] for e in edits)
            wrong += len(edits)
        return [rare, missed, wrong - missed]

    def ours(graph: Graph) -> list[int]:
        decoder = Decoder(graph)
        return count(lambda key: decoder.decode(frames[key], hotwords=lists[key]).text.split())

    def theirs(score: float) -> list[int]:
        recognizer = peer.with_hotwords(DATA, WORK, score)
        return count(lambda key: peer.words(recognizer, audio(key), "/".join(lists[key])))

    return {
        "sherpa-onnx": min(map(theirs, THEIR_SCORES), key=sum),
        "leanbeam, no LM": ours(build_graph(model=GRAPH.settings.model)),
        "leanbeam, 4-gram": ours(GRAPH),
        "leanbeam, 4-gram and no hotwords": count(on_frames(Decoder(GRAPH), frames)),
    }


def pruning() -> Figures:
    """Search time, with the decoder and the joiner, at equal agreement with a very wide beam."""
    frames, keys, usual = dict(np.load(WORK / "frames.npz")), KEYS[::2], GRAPH.settings.beam
    wide = {
        key: on_frames(d, frames)(key) for d in [Decoder(GRAPH, beam=1.7 * usual)] for key in keys
    }
    decoders = {share: Decoder(GRAPH, beam=share * usual) for share in (0.85, 1, 1.15, 1.3)}
    decoders["fit"] = Decoder(GRAPH, pruning=WORK / "weights.npz")
    heard, seconds = in_turns({name: on_frames(d, frames) for name, d in decoders.items()}, keys)
    points = {name: (seconds[name], rate(heard[name], wide)) for name in decoders}
    fitted = points.pop("fit")
    return {"plain": points, "fit": fitted, "speed_up": speed_up([*points.values()], *fitted)}


def live() -> Figures:
    """Seconds by which a word shows later than with sherpa-onnx: from when it stays as it ends."""

    def shown(texts: Sequence[list[str]]) -> list[float]:
        return [
            LIVE_BLOCK
            * max((n + 1 for n, t in enumerate(texts) if t[i : i + 1] != [word]), default=0)
            for i, word in enumerate(texts[-1])
        ]

    def counted(blocks: Iterable[Any]) -> Iterable[Any]:
        for block in blocks:
            texts.append(texts[-1])
            yield block

    decoder, theirs, late = Decoder(GRAPH), peer.transducer(DATA), {"text": [], "stable_text": []}
    read, Audio._BLOCK_SECONDS = Audio.blocks, LIVE_BLOCK
    Audio.blocks = lambda self, rate: counted(read(self, rate))
    for key in KEYS[::26]:
        texts = [decoder.begin() or decoder.partial()]
        for block in score_blocks(Audio(audio(key)), GRAPH, lazily=True):
            decoder.advance(block)
            texts[-1] = decoder.partial()
        final = decoder.finish().text.split()
        others = [*peer.words_so_far(theirs, audio(key), round(LIVE_BLOCK * peer.RATE))]
        their_times = shown(others)
        for kind, lags in late.items():
            times = shown([getattr(text, kind).split() for text in texts[1:]] + [final])
            for same in Levenshtein.editops(final, others[-1]).as_matching_blocks():
                lags += (times[same.a + i] - their_times[same.b + i] for i in range(same.size))
    return {
        kind: [len(lags), np.median(lags), np.mean(np.array(lags) < 0.33)]
        for kind, lags in late.items()
    }


def long() -> Figures:
    """Ten minutes in one file, beside the same speech in pieces."""
    keys = KEYS[::2]
    keys = keys[: np.searchsorted(np.cumsum([Audio(audio(k)).span()[1] for k in keys]), 600) + 1]
    samples = np.concatenate([soundfile.read(audio(key), dtype="float32")[0] for key in keys])
    soundfile.write(WORK / "long.wav", samples, peer.RATE, "FLOAT")
    decoder, truth = Decoder(GRAPH), {"": [word for key in keys for word in SAID[key]]}
    pieces, _ = in_turns({"": on_frames(decoder, np.load(WORK / "frames.npz"))}, keys)
    whole = {"": decoder.decode(WORK / "long.wav").text.split()}
    return {"pieces": rate(pieces[""]), "whole": rate(whole, truth)}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (race, greedy, hotwords, pruning, live, long)}
    (WORK / f"{PART}.json").write_text(json.dumps(parts[PART](), indent=1) + "\n")
