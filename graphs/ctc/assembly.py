"""Put a CTC graph together from an alphabet, words and weights."""

from dataclasses import asdict, replace

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.lm.ngrams import UNKNOWN
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.formats.writing import is_unspaced
from leanbeam.graphs.ctc import letters
from leanbeam.graphs.ctc.alphabet import BEGIN, Alphabet, has_bytes
from leanbeam.graphs.ctc.defaults import Weights, default_confidence
from leanbeam.graphs.ctc.spelling import Ctc
from leanbeam.graphs.ctc.token_lm import token_loop
from leanbeam.graphs.ctc.topology import add_blanks, group_letters
from leanbeam.graphs.ctc.words import Words
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.parts import Settings

FRAME_SHIFT = 0.02
_SPELLING, _BETWEEN_WORDS = 1, 2


def assemble(words: Words, weights: Weights) -> Graph:
    alphabet, vocabulary, lm = words.alphabet, words.vocabulary, words.lm
    unknown = len(vocabulary.words) if alphabet.spells_text else 0
    if words.are_tokens:
        fst, boundary_tokens = add_blanks(token_loop(vocabulary, alphabet), alphabet)
        regions = _regions(fst, unknown)
    else:
        fst, boundary_tokens, regions = _spelt(words, weights, unknown)
    if unknown:
        lm, lm_word = lm.with_unknown() if lm else (None, 0)
        cost = lm.unigram_costs[lm_word] if lm else 0
        vocabulary = replace(
            vocabulary,
            words=[*vocabulary.words, UNKNOWN],
            lm_words=np.append(vocabulary.lm_words, np.int32(lm_word)),
            unigram_costs=np.append(vocabulary.unigram_costs, np.float32(cost)),
        )
    listed = [
        (word, ord(letter))
        for word, said in (vocabulary.pronunciations if words.are_listed else [])
        for letter in (*"".join(said.phones), "\0")
    ]
    ctc = Ctc(
        **asdict(alphabet),
        unknown=unknown,
        boundary_tokens=boundary_tokens,
        regions=regions,
        lexicon=np.array(listed, np.int32).reshape(-1, 2),
        words_are_tokens=words.are_tokens,
        keeps_sure_tokens=True,
    )
    settings = Settings(
        model=None,
        num_units=len(alphabet.names),
        frame_shift=FRAME_SHIFT,
        acoustic_scale=weights.acoustic_scale,
        word_penalty=weights.word_penalty,
        beam=weights.beam,
        confidence=default_confidence(alphabet),
        token_beam=weights.token_beam,
        token_bonus=weights.token_bonus,
        source=lm.source if lm else {"order": 0},
    )
    return Graph(
        fst,
        alphabet.hmms(),
        vocabulary.words,
        lm.history if lm else None,
        vocabulary.lm_words,
        vocabulary.unigram_costs,
        settings,
        ctc=ctc,
    )


def _spelt(words: Words, weights: Weights, unknown: int) -> tuple[Automaton, IntArray, IntArray]:
    """With the tokens that its states between words follow, and the region of each state."""
    alphabet, vocabulary = words.alphabet, words.vocabulary
    spelt = letters.lexicon_automaton(vocabulary) if words.lm else letters.no_words()
    known_states = spelt.num_states
    if unknown:
        examples = ["".join(said.phones) for _, said in vocabulary.pronunciations]
        costs = weights.unknown_cost, weights.letter_weight
        spelt = letters.add_spelling(spelt, alphabet, examples, unknown, *costs)
    spelt, spelling_states = letters.add_pause(spelt), range(known_states, spelt.num_states)
    if begins := _has_beginnings(alphabet):
        spelt = letters.add_beginning(spelt)

    grouped = group_letters(spelt, alphabet)
    if unknown:
        cost, is_first = grouped.arcs["cost"], grouped.arcs["word"] == unknown
        later = slice(*grouped.first_arc[[spelling_states.start, spelling_states.stop]])
        cost[later] = cost[later].clip(max=weights.most_per_token)
        cost[is_first] = cost[is_first].clip(max=weights.unknown_cost + weights.most_per_token)
    if not words.lm:
        grouped = _with_single_characters(grouped, alphabet)
    fst, boundary_tokens = add_blanks(grouped, alphabet)
    regions = _regions(fst, unknown)
    if begins:
        fst = _starting_at(spelt.num_states - 1 + len(boundary_tokens), fst)
        regions[fst.start :][:1] = _SPELLING  # The greedy path may have to wait there.
    return fst, boundary_tokens, regions


def _with_single_characters(fst: Automaton, alphabet: Alphabet) -> Automaton:
    """Each token of a script without spaces opens a word. Else a lattice would hold every way to
    cut a sentence into words, all at the same cost."""
    must_open = [is_unspaced(text) and not has_bytes(text) for text in alphabet.texts]
    dropped = np.r_[False, must_open, [False] * len(must_open)][fst.arcs["input"]]
    return Automaton.from_arcs(
        fst.sources()[~dropped], fst.arcs[~dropped], fst.final_cost, fst.start
    )


def _has_beginnings(alphabet: Alphabet) -> bool:
    return any(form.startswith(BEGIN) for forms in alphabet.forms for form in forms)


def _starting_at(state: int, fst: Automaton) -> Automaton:
    """An arc without input leads on to the old start."""
    arcs = np.insert(fst.arcs, fst.first_arc[state], np.array((0, 0, 0, fst.start), ARC))
    first_arc = fst.first_arc + (np.arange(len(fst.first_arc)) > state)
    return Automaton(arcs, first_arc.astype(np.int32), fst.final_cost, state)


def _regions(fst: Automaton, unknown: int) -> IntArray:
    if not unknown:
        return np.zeros(0, np.uint8)
    regions = np.where(np.isfinite(fst.final_cost), _BETWEEN_WORDS, 0).astype(np.uint8)
    sources, targets = fst.sources(), fst.arcs["target"]
    reached = targets[fst.arcs["word"] == unknown]
    while len(reached := reached[regions[reached] == 0]):
        regions[reached] = _SPELLING
        reached = targets[regions[sources] == _SPELLING]
    return regions
