"""Language models whose words are the network's tokens."""

import numpy as np

from leanbeam.formats.lexicon import Pronunciation
from leanbeam.formats.openfst import ARC, Automaton
from leanbeam.graphs.ctc.alphabet import Alphabet
from leanbeam.graphs.ctc.token_texts import Style, token_texts
from leanbeam.graphs.vocabulary.matching import Vocabulary

_NEMO_OFFSET = 100
"""NeMo writes each piece as the character of its number plus this."""


def token_words(names: list[str], blank: int, words: list[str]) -> list[str] | None:
    """What the language model calls each token, if its `words` are tokens.

    They may be their names (icefall, ESPnet, flashlight), their numbers, or NeMo's characters.
    """
    texts, style = token_texts(names, blank)
    own, used = [name.replace(" ", "▁") for name in names], set(words)
    if style is Style.NONE or not used:
        return None
    marked = {name for name, text in zip(own, texts, strict=True) if text and name != text.strip()}
    if len(used.intersection(own)) > 0.9 * len(used) and used & marked:
        return own
    if len(used) < 3 or used.issubset(own):
        return None
    numbers = range(len(names))
    for called in ([chr(_NEMO_OFFSET + n) for n in numbers], [*map(str, numbers)]):
        if used.issubset(called) and style is not Style.SEPARATOR:
            return called
    return None


def token_entries(called: list[str], alphabet: Alphabet) -> list[Pronunciation]:
    """A lexicon in which each token that writes something is a word, and its number the phone."""
    return [Pronunciation(called[t], (str(t),)) for t, text in enumerate(alphabet.texts) if text]


def token_loop(vocabulary: Vocabulary, alphabet: Alphabet) -> Automaton:
    """Any token may follow any other."""
    size, costs = len(alphabet.names), vocabulary.unigram_costs + vocabulary.surcharge
    said = [(int(entry.phones[0]), word) for word, entry in vocabulary.pronunciations]
    rows = [(1 + size + token, word, costs[word], 0) for token, word in said]
    silent = [t for t, text in enumerate(alphabet.texts) if not text and t != alphabet.blank]
    arcs = np.array(rows + [(1 + token, 0, 0, 0) for token in silent], ARC)
    return Automaton.from_arcs(np.zeros(len(arcs), int), arcs, np.zeros(1), 0)
