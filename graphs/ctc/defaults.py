"""How a CTC graph is weighed and searched unless the user says otherwise.

That depends on how long the tokens are, and on how much of the language the language model knows.
The figures were chosen on the tune set, for wav2vec2's letters and a zipformer's 500 pieces.
"""

import math
from typing import NamedTuple

import numpy as np

from leanbeam.formats.saved_decoder import LmWeights
from leanbeam.formats.writing import is_unspaced
from leanbeam.graphs.ctc.alphabet import Alphabet
from leanbeam.graphs.ctc.token_texts import is_byte_token
from leanbeam.graphs.ctc.words import Words


class Weights(NamedTuple):
    acoustic_scale: float
    word_penalty: float
    token_bonus: float
    unknown_cost: float
    """Of a word that is spelt out, in place of <unk>'s unigram."""
    letter_weight: float
    """Such a word also costs this much of what its letters do in an n-gram of spellings."""
    most_per_token: float
    """No token's letters cost more than this."""
    token_beam: float = 7.0
    unscaled_beam: float = 8.75

    @property
    def beam(self) -> float:
        return round(self.unscaled_beam * self.acoustic_scale, 2)


# By the number of words. The fewer there are, the more nearly the penalty and the bonus cancel what
# a spelt word costs. The search then follows the network wherever the language model is at a loss.
_FOR_LETTERS = {
    30: Weights(1.8, -7.5, 0.0, 8.0, 0.7, 0.0),
    300: Weights(2.8, -2.0, 2.0, 4.0, 0.7, 2.5),
    3_000: Weights(3.6, -1.0, 2.0, 4.0, 0.7, 3.0),
    40_000: Weights(2.1, -0.5, 1.75, 4.5, 0.7, 4.0),
    120_000: Weights(1.6, 0.25, 1.0, 8.0, 0.8, 12.0, unscaled_beam=7.5),
}
_FOR_PIECES = {
    30: Weights(1.8, -7.5, 0.0, 8.0, 0.8, 0.0),
    300: Weights(2.2, -2.0, 4.0, 4.0, 0.8, 4.0),
    3_000: Weights(1.6, -0.5, 4.5, 3.5, 0.8, 7.5),
    40_000: Weights(1.3, 0.0, 4.5, 5.0, 0.8, 10.0),
    120_000: Weights(1.15, 0.0, 4.0, 6.5, 0.8, 10.0),
}
_FOR_PHONES = Weights(1.6, -0.5, 0.0, 0.0, 0.0, 0.0, token_beam=8.0)
_FOR_LM_OF_LETTERS = Weights(2.0, -2.0, 0.0, 0.0, 0.0, 0.0)
_FOR_LM_OF_PIECES = Weights(1.3, -4.0, 0.0, 0.0, 0.0, 0.0)
_WITHOUT_LM = Weights(1.6, 0.0, 0.0, 0.0, 0.0, 0.0, token_beam=8.0)

_CONFIDENCES = [0.35, 0.68, -0.34], [0.7, 0.67, -0.52]
_LETTERS_IN_A_PIECE = 3.0
_WORDS_IN_A_CHARACTER = 30
"""A language model that has all the characters of Chinese as words lacks nothing."""
_FIRST_SYLLABLE = "\u3400"  # From here on, Han and Hangul.


def default_weights(words: Words) -> Weights:
    if not words.lm:
        return _WITHOUT_LM
    if not words.alphabet.spells_text:
        return _FOR_PHONES
    share = _like_pieces(words.alphabet)
    if words.are_tokens:
        return _mixed(_FOR_LM_OF_LETTERS, _FOR_LM_OF_PIECES, share)
    known = words.vocabulary.words
    size = len(known) + _WORDS_IN_A_CHARACTER * sum(len(w) == 1 and is_unspaced(w) for w in known)
    weights = _mixed(_at(size, _FOR_LETTERS), _at(size, _FOR_PIECES), share)
    # Unigrams that were written by hand may add up to far less than 1.
    lacking = -np.logaddexp.reduce(-words.vocabulary.unigram_costs[1:].astype(float))
    return weights._replace(unknown_cost=weights.unknown_cost + round(np.clip(lacking, 0, 6)))


def default_confidence(alphabet: Alphabet) -> list[float]:
    return _CONFIDENCES[_like_pieces(alphabet) > 0.5]


def saved_weights(saved: LmWeights, words: Words) -> Weights:
    """Those that were found for pyctcdecode, where an unknown word costs the same at any length."""
    assert words.lm
    lm, unknown = words.lm.with_unknown()
    cost = float(lm.unigram_costs[unknown]) + saved.unknown_penalty
    return Weights(saved.acoustic_scale, saved.word_penalty, 0.0, cost, 0.0, 0.0)


def _at(size: float, table: dict[int, Weights]) -> Weights:
    columns = np.transpose(list(table.values()))
    return Weights._make(np.interp(math.log(size), np.log(list(table)), each) for each in columns)


def _mixed(first: Weights, second: Weights, share: float) -> Weights:
    pairs = zip(first, second, strict=True)
    return Weights._make(round(float((1 - share) * a + share * b), 2) for a, b in pairs)


def _like_pieces(alphabet: Alphabet) -> float:
    """From 0 for tokens of one letter to 1 for those that are as long as a syllable."""
    lengths = [
        sum(_LETTERS_IN_A_PIECE if letter >= _FIRST_SYLLABLE else 1 for letter in text.strip())
        for name, text in zip(alphabet.names, alphabet.texts, strict=False)
        if text.strip() and not is_byte_token(name)
    ]
    return float(np.interp(np.mean(lengths or 1), [1.2, _LETTERS_IN_A_PIECE], [0, 1]))
