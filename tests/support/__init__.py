"""What several test files need: seeded random models, and a way to run the command."""

import itertools
import math
import subprocess
import sys
import time
from collections import Counter, namedtuple
from pathlib import Path

import kenlm
import numpy as np

from leanbeam import Lattice
from leanbeam.decoder.acoustics.families import load_scorer
from leanbeam.decoder.acoustics.family import as_array
from leanbeam.formats.audio import Audio
from leanbeam.formats.lm.arpa import read_arpa
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import Hmms
from leanbeam.graphs.ngram import compile_ngram
from leanbeam.graphs.parts import Settings

SPEECH = Path(__file__).parents[1] / "data" / "speech"
LEANBEAM = str(Path(sys.executable).with_name("leanbeam"))
V1 = Path(__file__).parents[1] / "data" / "v1"
WORDS = ["a", "b", "c"]
UNITS = 6


def run(*arguments, status=0, **options):
    options.setdefault("text", True)
    done = subprocess.run([LEANBEAM, *map(str, arguments)], capture_output=True, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in str(done.stderr)
    return done


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def lines_by_key(text):
    return {key: words for key, *words in map(str.split, text.splitlines())}


def scores_of(path):
    return np.concatenate(list(map(as_array, load_scorer("en-us").score(Audio(path)))))


def kenlm_model(path):
    config = kenlm.Config()
    config.show_progress = False
    return kenlm.Model(str(path), config)


def arpa_text(orders):
    """From a dict for each order, of words to (log10 probability, back-off or None)."""
    lines = ["\\data\\", *(f"ngram {n}={len(grams)}" for n, grams in enumerate(orders, 1))]
    for n, grams in enumerate(orders, 1):
        lines += ["", f"\\{n}-grams:"]
        for words, (probability, backoff) in grams.items():
            tail = "" if backoff is None else f"\t{backoff:.4f}"
            lines.append(f"{probability:.4f}\t{' '.join(words)}{tail}")
    return "\n".join([*lines, "", "\\end\\", ""])


def sentence_arpa(sentences):
    """A rough bigram: it need not sum to one."""
    padded = [["<s>", *words, "</s>"] for words in sentences]
    words = Counter(word for sentence in padded for word in sentence)
    pairs = Counter(pair for sentence in padded for pair in itertools.pairwise(sentence))
    unigrams = {(w,): (math.log10(n / words.total()), -0.5) for w, n in words.items()}
    bigrams = {p: (math.log10(0.7 * n / words[p[0]]), None) for p, n in pairs.items()}
    return arpa_text([unigrams, bigrams])


def random_arpa(rng, order, words=WORDS):
    """With positive and missing back-offs, and n-grams whose suffix is missing."""

    def entry(n):
        has_backoff = n < order and rng.random() < 0.8
        return -rng.uniform(0.7, 2.5), rng.uniform(-1, 0.1) if has_backoff else None

    orders = [{(word,): entry(1) for word in ["<unk>", "<s>", "</s>", *words]}]
    for n in range(2, order + 1):
        histories = [h for h in orders[-1] if h[-1] not in ("</s>", "<unk>")]
        longer = [(*history, word) for history in histories for word in [*words, "</s>"]]
        grams = [gram for gram in longer if gram[1:] in orders[-1] and rng.random() < 0.8]
        if all(len(lower) >= 10 for lower in orders[1:]):  # KenLM has room for only a few.
            grams += [gram for gram in longer if gram[1:] not in orders[-1]][:1]
        orders.append({gram: entry(n) for gram in grams})
    return arpa_text(orders)


def make_graph(arcs, final_cost, hmms, arpa=None, unigram_costs=None, **settings):
    """From arcs of (source, input, word, cost, target)."""
    arcs = sorted(arcs)
    first_arc = np.searchsorted([arc[0] for arc in arcs], np.arange(len(final_cost) + 1))
    fst = Automaton(
        np.array([arc[1:] for arc in arcs], ARC),
        first_arc.astype(np.int32),
        np.array(final_cost, np.float32),
        0,
    )
    ngram, lm_words = None, np.zeros(0, np.int32)
    if arpa:
        tables = read_arpa(arpa)
        ngram = compile_ngram(tables)
        lm_words = np.array([0, *map(tables.vocabulary.index, WORDS)], np.int32)
    defaults = {"acoustic_scale": 1.0, "word_penalty": 0.0, "beam": math.inf}
    unigram_costs = np.zeros(len(WORDS) + 1, np.float32) if unigram_costs is None else unigram_costs
    settings = Settings(None, UNITS, 0.01, **defaults | settings)
    return Graph(fst, hmms, ["<eps>", *WORDS], ngram, lm_words, unigram_costs, settings)


def random_hmms(rng, states, count=6):
    units = rng.integers(UNITS, size=(count, states), dtype=np.int32)
    transitions = rng.uniform(0, 2, (count, states, 2)).astype(np.float32)
    if states == 1:
        transitions[:, :, 1] = 0
    return Hmms(
        units=units,
        entry_unit=units[:, 0].copy() if states > 1 else rng.permutation(units[:, 0]),
        topology=np.arange(count, dtype=np.int32),
        transitions=transitions,
        acoustic_transitions=states > 1,
        frame_labels=np.arange(count, dtype=np.int32).repeat(2).reshape(-1, 2),
        phone=np.arange(count, dtype=np.int32),
        phone_units=units.T.copy() if states > 1 else np.zeros((0, 0), np.int32),
        position=np.zeros(count, np.int32),
    )


def random_graph(rng, hmm_states, arpa=None, states=6):
    """Any state may be reached and left. Arcs without input lead upwards, so never in a circle."""
    hmms = random_hmms(rng, hmm_states)
    unigram_costs = np.r_[0, rng.uniform(0, 3, len(WORDS))].astype(np.float32) * bool(arpa)
    arcs = []
    for source in range(states):
        for number in range(rng.integers(2, 5)):
            target = int(rng.integers(states)) if number else (source + 1) % states
            silent = number and target > source and rng.random() < 0.5
            word = int(rng.integers(1, len(WORDS) + 1)) * (rng.random() < 0.5)
            label = 0 if silent else int(rng.integers(1, len(hmms.units)))
            arcs.append((source, label, word, rng.uniform(0, 2) + unigram_costs[word], target))
    final_cost = np.where(np.arange(states) % 2, rng.uniform(0, 2, states), np.inf)
    scales = {"acoustic_scale": rng.uniform(0.3, 1), "word_penalty": rng.uniform(-0.5, 1)}
    return make_graph(arcs, final_cost, hmms, arpa, unigram_costs, **scales)


def random_scores(rng, frames):
    return rng.normal(-3, 2, (frames, UNITS)).astype(np.float32)


def random_case(seed, folder, frames=24):
    """A graph, scores, and the path of its ARPA file if it has an n-gram."""
    rng = np.random.default_rng(seed)
    arpa = None
    if order := (0, 2, 3, 4)[seed // 2 % 4]:
        arpa = folder / "lm.arpa"
        arpa.write_text(random_arpa(rng, order))
    return random_graph(rng, (1, 3)[seed % 2], arpa), random_scores(rng, frames), arpa


def random_lattice(seed, nodes=8):
    """Nodes other than the start are numbered at random, so not in order of time."""
    rng = np.random.default_rng(seed)
    pairs = [(a, a + 1) for a in range(nodes - 1)]
    pairs += [sorted(rng.choice(nodes, 2, replace=False)) for _ in range(2 * nodes)]
    first, last = np.array(pairs).T
    names = np.r_[0, 1 + rng.permutation(nodes - 1)].astype(np.int32)
    final_cost = np.full(nodes, np.inf, np.float32)
    final_cost[names[-1]] = rng.random()
    duration = (2 * (last - first)).astype(np.int32)
    return Lattice(
        source=names[first],
        target=names[last],
        word=rng.integers(len(WORDS) + 1, size=len(pairs), dtype=np.int32),
        graph_cost=rng.uniform(-0.5, 2, len(pairs)).astype(np.float32),
        acoustic_cost=rng.uniform(0, 9, len(pairs)).astype(np.float32),
        duration=duration,
        alignment=rng.integers(1, 5, duration.sum(), dtype=np.int32),
        final_cost=final_cost,
        words=["<eps>", *WORDS],
        acoustic_scale=0.3,
    )


Walk = namedtuple("Walk", "cost words labels arcs")


def walk_all_paths(lattice):
    """Every path, best first."""
    labels = np.split(lattice.alignment, np.cumsum(lattice.duration)[:-1])
    costs = lattice.graph_cost + lattice.acoustic_scale * lattice.acoustic_cost.astype(float)

    def onward(node, arcs):
        if lattice.final_cost[node] < np.inf:
            words = tuple(WORDS[word - 1] for word in lattice.word[arcs] if word)
            frames = [int(label) for arc in arcs for label in labels[arc]]
            yield Walk(costs[arcs].sum() + lattice.final_cost[node], words, frames, arcs)
        for arc in np.flatnonzero(lattice.source == node):
            yield from onward(lattice.target[arc], [*arcs, arc])

    return sorted(onward(0, []))
