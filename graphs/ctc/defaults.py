"""How a CTC graph is weighed and searched unless the user says otherwise."""

import math
from dataclasses import dataclass, replace

from leanbeam.formats.saved_decoder import LmWeights
from leanbeam.graphs.ctc.words import Words


@dataclass(frozen=True)
class Weights:
    acoustic_scale: float = 1.6
    word_penalty: float = -0.5
    beam: float = 14.0
    token_beam: float = 8.0
    unknown_cost: float = 8.0
    """Of a word that is spelt out, in place of <unk>'s unigram."""
    letter_weight: float = 0.8
    """Such a word also costs this much of what its letters do in an n-gram of spellings."""
    most_per_token: float = math.inf
    """No token's letters cost more: a network has a long piece only because it is common."""


def default_weights(words: Words) -> Weights:
    if not words.lm:
        return Weights(word_penalty=0.0, unknown_cost=0.0, letter_weight=0.0)
    return Weights()


def with_saved(weights: Weights, saved: LmWeights) -> Weights:
    """With those that came with a model. Its offset for unknown words counts as a change from
    pyctcdecode's default, because our own cost grows with the word and theirs does not."""
    change = saved.unknown_penalty - LmWeights().unknown_penalty
    return replace(
        weights,
        acoustic_scale=saved.acoustic_scale,
        word_penalty=saved.word_penalty,
        beam=weights.beam * max(saved.acoustic_scale / weights.acoustic_scale, 1),
        unknown_cost=max(weights.unknown_cost + change, 0),
    )
