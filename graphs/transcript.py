"""The part of a graph that says just one transcript."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leanbeam.formats.errors import MismatchError
from leanbeam.formats.openfst import ARC, Automaton, from_pywrapfst, to_pywrapfst
from leanbeam.graphs.ctc.alphabet import CLOSE, OPEN, PAUSE
from leanbeam.graphs.ctc.topology import add_blanks, group_letters
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.vocabulary.spellers import speller_of
from leanbeam.graphs.vocabulary.word_graph import Pushing, WordArc, WordGraph


def transcript_graph(graph: Graph, words: Sequence[str]) -> Graph:
    """With every pronunciation and pause, and with the n-th word of the transcript as word n."""
    numbers = [graph.word_number(word) for word in words]
    if graph.ctc:
        fst = _spelt(graph, words, numbers)
    elif 0 in numbers and not graph.hmms.acoustic_transitions and graph.hmms.position.any():
        fst = _guessed(graph, words)
    else:
        fst = _composed(graph, words, numbers)
    return replace(
        graph,
        fst=fst,
        words=["<eps>", *words],
        ngram=None,
        unigram_costs=np.zeros(len(words) + 1, np.float32),
        folder=None,
        ctc=graph.ctc and replace(graph.ctc, unknown=0, regions=np.zeros(0, np.uint8)),
    )


def _spelt(graph: Graph, words: Sequence[str], numbers: list[int]) -> Automaton:
    ctc, states = graph.ctc, len(words) + 1
    assert ctc is not None
    rows = [(state, ord(PAUSE), 0, state) for state in range(states)]
    for n, (word, number) in enumerate(zip(words, numbers, strict=True)):
        if not (spellings := ctc.spellings(number, word)):
            raise MismatchError(f"the word '{word}' {ctc.why_unspelt}")
        for spelling in spellings:
            path = [n, *range(states, states := states + len(spelling) + 1), n + 1]
            for at, letter in enumerate(OPEN + spelling + CLOSE):
                rows.append((path[at], ord(letter), 0 if at else n + 1, path[at + 1]))
    arcs = np.array([(letter, word, 0, target) for _, letter, word, target in rows], ARC)
    final_cost = np.where(np.arange(states) == len(words), 0, np.inf)
    letters = Automaton.from_arcs(np.array([row[0] for row in rows]), arcs, final_cost, 0)
    return add_blanks(group_letters(letters, ctc), ctc)[0]


def _guessed(graph: Graph, words: Sequence[str]) -> Automaton:
    """A Kaldi model's lexicon is not the user's to extend, and may hold only parts of words."""
    speller = speller_of(graph)
    said = WordGraph(Pushing.BEST, num_states=len(words) + 2, start=1)
    said.final_costs[len(words) + 1] = 0
    for n, (word, spellings) in enumerate(zip(words, speller.spellings(words), strict=True), 1):
        if not spellings:
            raise MismatchError(f"the word '{word}' is not in the lexicon, nor are its letters")
        said.arcs += [WordArc(n, n + 1, n, *spelling) for spelling in spellings]
    return speller.patch(said).fst


def _composed(graph: Graph, words: Sequence[str], numbers: list[int]) -> Automaton:
    from leanbeam.graphs.transducers import Builder, compose

    if 0 in numbers:
        raise MismatchError(f"the word '{words[numbers.index(0)]}' is not in the lexicon")
    sentence = Builder(len(words) + 1)
    for n, number in enumerate(numbers):
        sentence.arc(n, n + 1, number, n + 1)
    sentence.final(len(words))
    # Without the other words, composition need not explore the whole lexicon at each one.
    whole, kept = graph.fst, np.isin(graph.fst.arcs["word"], [0, *numbers])
    few = Automaton.from_arcs(
        whole.sources()[kept], whole.arcs[kept], whole.final_cost, whole.start
    )
    fst = compose(to_pywrapfst(few).connect(), sentence.fst)
    if not fst.num_states():
        raise MismatchError(f"{graph.name} does not allow this transcript")
    return from_pywrapfst(fst)
