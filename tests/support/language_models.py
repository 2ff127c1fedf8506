"""Ask a language model of any kind for the scores that KenLM prints."""

import math

from leanbeam.decoder.histories import core_history


def word_scorer(model):
    """Gives log10 P of each word of a sentence, and of its end."""
    core, numbers = core_history(model.history), {w: n for n, w in enumerate(model.vocabulary)}

    def score(words):
        history, scores = core.start, []
        for word in [*words, "</s>"]:
            cost, history = core.score(history, [numbers.get(word, numbers.get("<unk>"))])
            scores.append(-cost / math.log(10))
        return scores

    return score


def kenlm_scores(model, words):
    return [score for score, _, _ in model.full_scores(" ".join(words))]
