"""Bigrams from little text. The text is synthetic: sentences drawn from a graph's own n-gram.

Usage: small_lms.py GRAPH WORK
"""

import sys
from collections import Counter
from itertools import pairwise
from math import log10
from pathlib import Path

import numpy as np

from leanbeam import Graph

SIZES = (1_000, 10_000, 100_000)
LONGEST = 60
DISCOUNT = 0.75


def draw_sentences(graph: Graph, count: int) -> list[list[str]]:
    """All sentences advance together. A history backs off with the mass that its words leave."""
    ngram, rng = graph.ngram, np.random.default_rng(0)
    text_of = dict(zip(graph.lm_words[1:-1].tolist(), graph.words[1:-1], strict=True))
    mass = np.r_[0, np.cumsum(np.exp(-ngram.steps["cost"].astype(float)))]
    first, state = ngram.states["first_arc"], np.full(count, ngram.start)
    sentences, going = [[] for _ in range(count)], np.arange(count)
    while len(going):
        low, high = mass[first[state[going]]], mass[first[state[going] + 1]]
        drawn = low + rng.random(len(going)) * np.where(state[going], 1, high - low)
        says, backs_off = going[drawn < high], going[drawn >= high]
        arcs = np.searchsorted(mass, drawn[drawn < high], "right") - 1
        state[backs_off] = ngram.states["backoff"][state[backs_off]]
        state[says], words = ngram.steps["next"][arcs], ngram.words[arcs]
        for number, word in zip(says.tolist(), words.tolist(), strict=True):
            sentences[number] += [text_of[word]] if word in text_of else []
        is_short = np.array([len(sentences[number]) < LONGEST for number in says], bool)
        going = np.r_[backs_off, says[(words != ngram.end_word) & is_short]]
    return sentences


def bigram_arpa(sentences: list[list[str]]) -> str:
    """Interpolated Kneser-Ney."""
    pairs = Counter(pair for words in sentences for pair in pairwise(["<s>", *words, "</s>"]))
    totals, followers = Counter(), Counter(before for before, _ in pairs)
    for (before, _), count in pairs.items():
        totals[before] += count
    contexts = Counter(word for _, word in pairs)
    floor = DISCOUNT / len(pairs) * len(contexts) / (len(contexts) + 1)
    unigram = {word: (n - DISCOUNT) / len(pairs) + floor for word, n in contexts.items()}
    unigram |= {"<unk>": floor, "<s>": 1e-99}
    left = {word: DISCOUNT * followers[word] / total for word, total in totals.items()}
    lines = ["\\data\\", f"ngram 1={len(unigram)}", f"ngram 2={len(pairs)}", "", "\\1-grams:"]
    lines += [f"{log10(p):.5f}\t{w}\t{log10(left.get(w, 1)):.5f}" for w, p in unigram.items()]
    lines += ["", "\\2-grams:"]
    for (before, word), count in pairs.items():
        probability = (count - DISCOUNT) / totals[before] + left[before] * unigram[word]
        lines.append(f"{log10(probability):.5f}\t{before} {word}")
    return "\n".join([*lines, "", "\\end\\", ""])


if __name__ == "__main__":
    drawn = draw_sentences(Graph.load(sys.argv[1]), max(SIZES))
    for size in SIZES:
        (Path(sys.argv[2]) / f"bigram-{size}.arpa").write_text(bigram_arpa(drawn[:size]))
