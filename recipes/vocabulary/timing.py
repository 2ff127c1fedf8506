"""Time what a user waits for, once the model's graph is cached and prepared. Prints JSON.

Usage: timing.py MODEL DATA WORK
"""

import json
import random
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from systems import System
from tasks import short_sentences

from leanbeam import Grammar, Graph, add_words
from leanbeam.graphs.vocabulary.spellers import speller_of

CALL = "public <call> = (call | ring) <contact> [at home | at work];"
KOREAN_CALL = "public <call> = <contact> [에게] (전화 | 문자);"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main(system: System) -> dict[str, float]:
    rng, speller, decoder = random.Random(0), speller_of(system.graph), system.decoder()
    rare = [system.graph.words[n] for n in np.argsort(speller.word_costs)[5000:18000]]
    rare = [word for word in rare if word.isalpha()]

    def new_words(count: int) -> list[str]:
        """Half of one word and half of another."""
        made: dict[str, None] = {}
        while len(made) < count:
            a, b = rng.sample(rare, 2)
            if not speller.number(word := a[: -(-len(a) // 2)] + b[len(b) // 2 :]):
                made[word] = None
        return list(made)

    def fill(last_names: list[str]) -> float:
        names = [f"{rng.choice(rare[:500])} {name}" for name in last_names]
        rules = KOREAN_CALL if system.name == "korean" else CALL
        return seconds(lambda: decoder.begin(grammar=Grammar(rules, rules={"contact": names})))

    phrases = [text for texts in short_sentences(system) for text in texts.values()]
    decoder.begin(grammar=new_words(1))
    switches = [rng.sample(phrases, 100) for _ in range(5)]
    words = new_words(1000)
    return {
        "switch": median(seconds(lambda p=p: decoder.begin(grammar=p)) for p in switches),
        "known_names": fill(rng.sample(rare, 10_000)),
        "new_names": fill(new_words(10_000)),
        "add": seconds(lambda: add_words(Graph.load(system.work / system.name), words)),
    }


if __name__ == "__main__":
    name, data, work = sys.argv[1:]
    print(json.dumps(main(System(name, "eval", Path(data), Path(work)))))
