"""Build the graph for a CTC model."""

import logging
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import MismatchError, OptionError
from leanbeam.formats.lexicon import Pronunciation, read_lexicon
from leanbeam.formats.lm.ngrams import MARKERS, UNKNOWN, NGramTables, uniform_tables
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.formats.openfst import Automaton
from leanbeam.formats.tokens import read_tokens
from leanbeam.graphs.ctc import letters
from leanbeam.graphs.ctc.alphabet import Alphabet, make_alphabet, spells_text
from leanbeam.graphs.ctc.spelling import Ctc
from leanbeam.graphs.ctc.topology import add_blanks, group_letters
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.ngram import compile_ngram
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.parts import Settings
from leanbeam.graphs.vocabulary.matching import Vocabulary, match_vocabulary, some

_log = logging.getLogger(__name__)

# Chosen for wav2vec2-base-960h and a 4-gram on the tune set.
ACOUSTIC_SCALE = 1.6
WORD_PENALTY = -0.5
BEAM = 14.0
TOKEN_BEAM = 8.0
UNKNOWN_COST = 8.0
LETTER_WEIGHT = 0.8
CONFIDENCE = [0.35, 0.68, -0.34]
FRAME_SHIFT = 0.02


class CtcOutputs(NamedTuple):
    """What a graph needs to know of a network."""

    model: str
    tokens: list[str]
    blank: int | None
    frame_shift: float


def ctc_graph(options: GraphOptions, network: CtcOutputs | None = None) -> Graph:
    """The tokens are the `network`'s, unless they are given."""
    options.allow_only("tokens", "blank", "lexicon", "lm", "order", given="a CTC model")
    lexicon, lm, order, blank = options.lexicon, options.lm, options.order, options.blank
    if options.tokens is not None:
        names = read_tokens(options.tokens)
    else:
        assert network is not None
        names, blank = network.tokens, network.blank if blank is None else blank
    alphabet = make_alphabet(names, blank, has_lexicon=bool(lexicon))
    if not alphabet.known_letters:
        raise OptionError("no token is a letter, a piece or a phone")
    if network and len(network.tokens) != len(alphabet.names):
        raise MismatchError(
            f"there are {len(alphabet.names)} tokens, but {network.model} has {len(network.tokens)}"
        )
    entries = _read_entries(lexicon, alphabet) if lexicon else None
    tables = read_language_model(lm) if lm else None
    if entries and not tables:
        tables = uniform_tables(entry.word for entry in entries)
    settings = Settings(
        model=network.model if network else None,
        num_units=len(alphabet.names),
        frame_shift=network.frame_shift if network else FRAME_SHIFT,
        acoustic_scale=ACOUSTIC_SCALE,
        word_penalty=WORD_PENALTY if tables else 0.0,
        beam=BEAM,
        confidence=CONFIDENCE,
        token_beam=TOKEN_BEAM,
        source={
            **{name: path.name for name, path in (("lexicon", lexicon), ("lm", lm)) if path},
            "order": len(tables.orders[:order]) if tables else 0,
        },
    )
    return assemble(alphabet, entries, tables, order, settings)


def assemble(
    alphabet: Alphabet,
    entries: list[Pronunciation] | None,
    tables: NGramTables | None,
    order: int | None,
    settings: Settings,
) -> Graph:
    if tables:
        if entries is None:
            alphabet = _in_case_of(tables.vocabulary, alphabet)
        spellings = entries or _spell_words(tables.vocabulary, alphabet)
        vocabulary = match_vocabulary(spellings, tables, warn=entries is not None)
        words = letters.lexicon_automaton(vocabulary)
    else:
        nothing = np.zeros(1, np.float32)
        vocabulary = Vocabulary(["<eps>"], [], np.zeros(1, np.int32), nothing, nothing)
        words = letters.no_words()

    unknown = len(vocabulary.words) if spells_text(alphabet) else 0
    if unknown:
        lm_word, lm_cost = 0, 0.0
        if tables:
            tables, lm_word = tables.with_unknown()
            lm_cost = float(tables.orders[0].cost[lm_word])
        vocabulary = replace(
            vocabulary,
            words=[*vocabulary.words, UNKNOWN],
            lm_words=np.append(vocabulary.lm_words, np.int32(lm_word)),
            unigram_costs=np.append(vocabulary.unigram_costs, np.float32(lm_cost)),
        )
        examples = ["".join(said.phones) for _, said in vocabulary.pronunciations]
        costs = (UNKNOWN_COST, LETTER_WEIGHT) if tables else (0.0, 0.0)
        words = letters.add_spelling(words, alphabet, examples, unknown, *costs)

    fst, boundary_tokens = add_blanks(group_letters(letters.add_pause(words), alphabet), alphabet)
    listed = [
        (word, ord(letter))
        for word, said in (vocabulary.pronunciations if entries else [])
        for letter in (*"".join(said.phones), "\0")
    ]
    ctc = Ctc(
        **asdict(alphabet),
        unknown=unknown,
        boundary_tokens=boundary_tokens,
        regions=_regions(fst, unknown) if unknown else np.zeros(0, np.uint8),
        lexicon=np.array(listed, np.int32).reshape(-1, 2),
    )
    return Graph(
        fst,
        alphabet.hmms(),
        vocabulary.words,
        compile_ngram(tables, order) if tables else None,
        vocabulary.lm_words,
        vocabulary.unigram_costs,
        settings,
        ctc=ctc,
    )


def _regions(fst: Automaton, unknown: int) -> IntArray:
    sources, targets = fst.sources(), fst.arcs["target"]
    regions = np.where(np.isfinite(fst.final_cost), 2, 0).astype(np.uint8)
    reached = targets[fst.arcs["word"] == unknown]
    while len(reached := reached[regions[reached] == 0]):
        regions[reached] = 1
        reached = targets[regions[sources] == 1]
    return regions


def _read_entries(path: Path, alphabet: Alphabet) -> list[Pronunciation]:
    """The lexicon in letters. Tokens that only mark the word's edges drop out."""
    of_token = dict(zip(alphabet.names, alphabet.letters, strict=True))
    costs: dict[tuple[str, str], float] = {}
    for word, tokens, cost in read_lexicon(path, of_token):
        if word not in MARKERS and (spelt := "".join(of_token[token] for token in tokens)):
            costs[word, spelt] = min(cost, costs.get((word, spelt), math.inf))
    if not costs:
        raise MismatchError(f"{path}: no word in it is spelt with these tokens")
    return [Pronunciation(word, (spelt,), cost) for (word, spelt), cost in costs.items()]


def _in_case_of(words: list[str], alphabet: Alphabet) -> Alphabet:
    """With its letters in the case of most words, so that those spelt out look like the others."""
    for change in (str.lower, str.upper):
        changed = frozenset(change("".join(alphabet.known_letters)))
        ours, theirs = (sum(map(s.issuperset, words)) for s in (alphabet.known_letters, changed))
        if theirs > ours and len(changed) == len(alphabet.known_letters):
            forms = [list(map(change, runs)) for runs in alphabet.forms]
            return replace(alphabet, letters=list(map(change, alphabet.letters)), forms=forms)
    return alphabet


def _spell_words(words: list[str], alphabet: Alphabet) -> list[Pronunciation]:
    spelt = {word: alphabet.spell(word) for word in words if word not in MARKERS}
    left_out = [word for word, spelling in spelt.items() if not spelling]
    if len(left_out) == len(spelt):
        raise MismatchError(
            f"no word of the language model ({some(left_out)}) can be spelt with these tokens "
            f"({some(sorted(alphabet.known_letters))}). If they are phones, give a lexicon."
        )
    if left_out:
        _log.warning(
            "%d words of the language model have letters that no token has, and are left out: %s%s",
            len(left_out),
            some(left_out),
            ". If the tokens are phones, give a lexicon." * (2 * len(left_out) > len(spelt)),
        )
    return [Pronunciation(word, (spelling,)) for word, spelling in spelt.items() if spelling]
