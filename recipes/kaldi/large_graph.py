"""Write en-us with a pruned bigram as a static Kaldi system: HCLG.fst, final.mdl and words.txt.

Usage: large_graph.py OUT_DIR

Each senone is a phone of one state, with transition ids 2u + 1 to stay and 2u + 2 to arrive.
"""

import sys
from pathlib import Path

import numpy as np

from leanbeam.formats.language_model import read_language_model
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.ngrams import SENTENCE_END, SENTENCE_START, NGramTables
from leanbeam.formats.openfst import ARC, Automaton, from_pywrapfst, to_vector_fst
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.formats.symbols import symbols_text
from leanbeam.graphs.hmms import Hmms
from leanbeam.graphs.sphinx import ACOUSTIC_SCALE, WORD_PENALTY, compose_hclg
from leanbeam.graphs.transducers import Builder, Fst
from leanbeam.graphs.triphones import Triphones
from leanbeam.graphs.vocabulary import Vocabulary, match_vocabulary

WORDS, BIGRAMS = 20_000, 60_000


def pruned_grammar(tables: NGramTables, vocabulary: Vocabulary) -> Fst:
    """The likeliest bigrams. State 0 starts a sentence, and state 1 has the unigrams."""
    unigrams, bigrams = tables.orders[:2]
    start, end = map(tables.vocabulary.index, (SENTENCE_START, SENTENCE_END))
    word_of = {int(lm_word): word for word, lm_word in enumerate(vocabulary.lm_words) if word}
    usable = np.isin(bigrams.words, [*word_of, start]).all(axis=1)
    joint_cost = np.where(usable, unigrams.cost[bigrams.words[:, 0]] + bigrams.cost, np.inf)
    kept = np.argsort(joint_cost)[:BIGRAMS]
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
    """Spell out each HMM's three states, once for each state that it leads to."""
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


def transition_model(senones: int) -> str:
    phones = " ".join(str(unit + 1) for unit in range(senones))
    triples = "\n".join(f"{unit + 1} 0 {unit}" for unit in range(senones))
    return (
        f"<TransitionModel> <Topology> <TopologyEntry> <ForPhones> {phones} </ForPhones>\n"
        "<State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State>\n"
        f"</TopologyEntry> </Topology> <Triples> {senones}\n{triples}\n</Triples>\n"
        f"<LogProbs> [ 0 {'-0.693147 ' * 2 * senones}]\n</LogProbs> </TransitionModel>\n"
    )


def main(out: Path) -> None:
    model = SphinxModel.find("en-us")
    assert model.lm and model.lexicon
    triphones, tables = Triphones(model), read_language_model(model.lm)
    common = {tables.vocabulary[word] for word in np.argsort(tables.orders[0].cost)[:WORDS]}
    lexicon = [p for p in read_lexicon(model.lexicon, triphones.base_phones) if p.word in common]
    vocabulary = match_vocabulary(lexicon, tables, warn=False)
    hclg = from_pywrapfst(compose_hclg(triphones, vocabulary, pruned_grammar(tables, vocabulary)))
    out.mkdir(parents=True, exist_ok=True)
    (out / "final.mdl").write_text(transition_model(triphones.num_units))
    (out / "words.txt").write_text(symbols_text(vocabulary.words))
    (out / "HCLG.fst").write_bytes(to_vector_fst(frame_by_frame(hclg, triphones.hmms)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
