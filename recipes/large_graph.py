"""Write en-us with a pruned bigram as a static Kaldi system: HCLG.fst, final.mdl and words.txt.

Usage: large_graph.py OUT_DIR BIGRAMS

Beside them go by-pdf.fst, the same graph with each label as its pdf + 1, which Kaldi's decoders
can search with a matrix of scores; and lm.arpa, the same language model.
"""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.lm.ngrams import SENTENCE_END, SENTENCE_START, NGramTables
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.formats.openfst import ARC, Automaton, from_pywrapfst, to_vector_fst
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.formats.symbols import symbols_text
from leanbeam.graphs.hmms import Hmms
from leanbeam.graphs.sphinx.build import ACOUSTIC_SCALE, WORD_PENALTY, compose_hclg
from leanbeam.graphs.sphinx.triphones import Triphones
from leanbeam.graphs.transducers import Builder, Fst
from leanbeam.graphs.vocabulary.matching import Vocabulary, match_vocabulary

WORDS = 20_000


def likeliest_bigrams(tables: NGramTables, vocabulary: Vocabulary, count: int) -> IntArray:
    unigrams, bigrams = tables.orders[:2]
    start = tables.vocabulary.index(SENTENCE_START)
    usable = np.isin(bigrams.words, [*vocabulary.lm_words[1:], start]).all(axis=1)
    joint_cost = np.where(usable, unigrams.cost[bigrams.words[:, 0]] + bigrams.cost, np.inf)
    return np.argsort(joint_cost)[: min(count, usable.sum())]


def arpa_text(tables: NGramTables, vocabulary: Vocabulary, kept: IntArray) -> str:
    (unigrams, bigrams), names, ten = tables.orders[:2], tables.vocabulary, -math.log(10)
    words = [*map(names.index, (SENTENCE_START, SENTENCE_END)), *vocabulary.lm_words[1:].tolist()]
    backoff = np.zeros_like(unigrams.backoff_cost)
    histories = [words[0], *bigrams.words[kept, 0]]
    backoff[histories] = unigrams.backoff_cost[histories]
    lines = [f"\\data\\\nngram 1={len(words)}\nngram 2={len(kept)}\n\n\\1-grams:"]
    lines += [f"{unigrams.cost[w] / ten:.5f}\t{names[w]}\t{backoff[w] / ten:.5f}" for w in words]
    lines.append("\n\\2-grams:")
    for (first, second), cost in zip(bigrams.words[kept].tolist(), bigrams.cost[kept], strict=True):
        lines.append(f"{cost / ten:.5f}\t{names[first]} {names[second]}")
    return "\n".join([*lines, "\n\\end\\\n"])


def pruned_grammar(tables: NGramTables, vocabulary: Vocabulary, kept: IntArray) -> Fst:
    """State 0 starts a sentence, and state 1 has the unigrams."""
    unigrams, bigrams = tables.orders[:2]
    start, end = map(tables.vocabulary.index, (SENTENCE_START, SENTENCE_END))
    word_of = {int(lm_word): word for word, lm_word in enumerate(vocabulary.lm_words) if word}
    grammar, states = Builder(2), {start: 0}
    for history in sorted(set(bigrams.words[kept, 0].tolist()) - {start}):
        states[history] = grammar.state()
    for history, state in states.items():
        grammar.arc(state, 1, len(vocabulary.words), 0, float(unigrams.backoff_cost[history]))
    arcs = [(1, lm_word, unigrams.cost[lm_word]) for lm_word in word_of]
    arcs += [(states[bigrams.words[i, 0]], bigrams.words[i, 1], bigrams.cost[i]) for i in kept]
    for state, lm_word, cost in arcs:
        word = word_of[lm_word]
        grammar.arc(state, states.get(lm_word, 1), word, word, float(cost) + WORD_PENALTY)
    grammar.final(1, float(unigrams.cost[end]))
    return grammar.fst


def frame_by_frame(hclg: Automaton, hmms: Hmms) -> Automaton:
    """Spell out each HMM's three states, once for each state that it leads to.

    A label is 2 × senone + 1 to stay, and one more to arrive.
    """
    arcs, emitting = hclg.arcs.copy(), hclg.arcs["input"] > 0
    pairs, chain = np.unique(arcs[["input", "target"]][emitting], return_inverse=True)
    units = hmms.units[pairs["input"]]
    stay, leave = np.moveaxis(
        ACOUSTIC_SCALE * hmms.transitions[hmms.topology[pairs["input"]]], 2, 0
    )
    inside = hclg.num_states + np.arange(units.size).reshape(units.shape)
    arcs["input"][emitting], arcs["target"][emitting] = 2 * units[chain, 0] + 2, inside[chain, 0]
    loops, moves = np.zeros((2, *units.shape), ARC)
    loops["input"], loops["cost"], loops["target"] = 2 * units + 1, stay, inside
    moves["input"][:, :-1], moves["cost"] = 2 * units[:, 1:] + 2, leave
    moves["target"] = np.column_stack([inside[:, 1:], pairs["target"]])
    return Automaton.from_arcs(
        np.concatenate([hclg.sources(), inside.ravel(), inside.ravel()]),
        np.concatenate([arcs, loops.ravel(), moves.ravel()]),
        np.r_[hclg.final_cost, np.full(units.size, np.inf)],
        hclg.start,
    )


def senone_triples(hmms: Hmms, senones: int) -> IntArray:
    """Kaldi's phone, HMM state and pdf for each senone."""
    triples = np.column_stack([np.ones(senones), np.zeros(senones), np.arange(senones)]).astype(int)
    triples[hmms.units[1:], 0], triples[hmms.units[1:], 1] = hmms.phone[1:, None] + 1, range(3)
    return triples


def transition_model(triples: IntArray) -> str:
    phones = " ".join(map(str, np.unique(triples[:, 0])))
    states = "".join(
        f"<State> {s} <PdfClass> {s} <Transition> {s} 0.5 <Transition> {s + 1} 0.5 </State>\n"
        for s in range(3)
    )
    rows = "\n".join(" ".join(map(str, triple)) for triple in triples.tolist())
    return (
        f"<TransitionModel> <Topology> <TopologyEntry> <ForPhones> {phones} </ForPhones>\n"
        f"{states}<State> 3 </State>\n"
        f"</TopologyEntry> </Topology> <Triples> {len(triples)}\n{rows}\n</Triples>\n"
        f"<LogProbs> [ 0 {'-0.693147 ' * 2 * len(triples)}]\n</LogProbs> </TransitionModel>\n"
    )


def relabelled(fst: Automaton, labels: IntArray) -> bytes:
    """With `labels[n]` for label n + 1."""
    arcs = fst.arcs.copy()
    arcs["input"] = np.r_[0, labels][arcs["input"]]
    return to_vector_fst(replace(fst, arcs=arcs))


def main(out: Path, bigrams: int) -> None:
    model = SphinxModel.find("en-us")
    assert model.lm and model.lexicon
    triphones, tables = Triphones(model), read_language_model(model.lm)
    common = {tables.vocabulary[word] for word in np.argsort(tables.orders[0].cost)[:WORDS]}
    lexicon = [p for p in read_lexicon(model.lexicon, triphones.base_phones) if p.word in common]
    vocabulary = match_vocabulary(lexicon, tables, warn=False)
    kept = likeliest_bigrams(tables, vocabulary, bigrams)
    hclg = compose_hclg(triphones, vocabulary, pruned_grammar(tables, vocabulary, kept))
    fst = frame_by_frame(from_pywrapfst(hclg), triphones.hmms)
    triples = senone_triples(triphones.hmms, triphones.num_units)
    order = np.lexsort(triples.T[::-1])
    transition_ids = (2 * np.argsort(order)[:, None] + [1, 2]).ravel()
    out.mkdir(parents=True, exist_ok=True)
    (out / "final.mdl").write_text(transition_model(triples[order]))
    (out / "words.txt").write_text(symbols_text(vocabulary.words))
    (out / "lm.arpa").write_text(arpa_text(tables, vocabulary, kept))
    (out / "by-pdf.fst").write_bytes(relabelled(fst, 1 + triples[:, 2].repeat(2)))
    (out / "HCLG.fst").write_bytes(relabelled(fst, transition_ids))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
