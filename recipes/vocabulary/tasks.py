"""Measure one task on one model, and print the counts as JSON.

Usage: tasks.py hotwords|added|grammar MODEL PART DATA WORK [EVERY]
With EVERY, only every so-manieth utterance is decoded.
"""

import json
import random
import re
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from systems import System

from leanbeam import Grammar, add_words
from leanbeam.graphs.vocabulary.spellers import speller_of

LISTED = 100


def hotwords(system: System, every: int, weights: tuple[float | None, ...] = (None,)) -> Any:
    """Each utterance gets its own rare words, and others up to a hundred."""
    decoder, rare, rng = system.decoder(), system.rare_words(), random.Random(0)
    runs: dict[str, list[Any]] = {name: [] for name in ("without", *map(str, weights))}
    for key in list(system.said)[::every]:
        own, speech = sorted(set(system.said[key]) & set(rare)), system.speech(key)
        listed = own + rng.sample(sorted(set(rare) - set(own)), LISTED - len(own))
        runs["without"].append(system.errors(key, decoder.decode(speech).text, own))
        for weight in weights:
            text = decoder.decode(speech, hotwords=listed, hotword_weight=weight).text
            runs[str(weight)].append(system.errors(key, text, own))
    return runs


def without_rare_words(system: System) -> tuple[Any, list[str]]:
    """The graph loses every arc of the rare words that are spoken, so that they are new to it and
    to the letter-to-sound model."""
    graph, speller = system.graph, speller_of(system.graph)
    numbers = {word: n for word in system.rare_words() if (n := speller.number(word))}
    fst = graph.fst.keeping(~np.isin(graph.fst.arcs["word"], list(numbers.values())))
    return replace(graph, fst=fst, folder=None), [graph.words[n] for n in numbers.values()]


def added(system: System, every: int) -> Any:
    """The whole graph has their true pronunciations, and their n-grams too."""
    lacking, words = without_rare_words(system)
    graphs = {"whole": system.graph, "lacking": lacking, "added": add_words(lacking, words)}
    listed, runs = {word.lower() for word in words}, {}
    for name, graph in graphs.items():
        decoder = system.decoder(graph)
        runs[name] = [
            system.errors(key, decoder.decode(system.speech(key)).text, listed)
            for key in list(system.said)[::every]
        ]
    return runs


def short_sentences(system: System) -> tuple[dict[str, str], dict[str, str]]:
    """The shortest 200 different ones, dealt out in turn: the grammar's, and the others.

    Korean transcripts that have digits or Latin letters do not say how those were spoken.
    """
    keys = {" ".join(words): key for key, words in system.said.items()}
    if system.name == "korean":
        keys = {text: key for text, key in keys.items() if not re.search("[0-9a-z]", text)}
    texts = sorted(keys, key=lambda text: (len(text), text))[: 2 * LISTED]
    inside, outside = ({keys[text]: text for text in texts[turn::2]} for turn in (0, 1))
    return inside, outside


def grammar(system: System, every: int) -> Any:
    inside, outside = short_sentences(system)
    decoder, sentences = system.decoder(), Grammar(list(inside.values()))
    runs: dict[str, Any] = {"inside": [], "outside": []}
    start = time.process_time()
    for name, texts in (("inside", inside), ("outside", outside)):
        for key, text in list(texts.items())[::every]:
            result = decoder.decode(system.speech(key), grammar=sentences)
            runs[name].append((result.text == text, result.rejected, result.fit))
    return runs | {"seconds": time.process_time() - start}


if __name__ == "__main__":
    task, name, part, data, work, *step = sys.argv[1:]
    measure = {"hotwords": hotwords, "added": added, "grammar": grammar}[task]
    print(json.dumps(measure(System(name, part, Path(data), Path(work)), int(*step or [1]))))
