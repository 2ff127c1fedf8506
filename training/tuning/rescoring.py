"""Choose a second pass's weights, and how posteriors become confidences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from leanbeam.decoder.lattice import confusion, word_arcs
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.rescoring.options import Weights
from leanbeam.decoder.rescoring.rescorer import Rescorer
from leanbeam.formats.arrays import BoolArray, FloatArray, IntArray
from leanbeam.training.evaluation.references import comparable, units
from leanbeam.training.evaluation.sweep import word_errors
from leanbeam.training.pruning.risk import sigmoid

GRID = (
    np.array([0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1, 1.2, 1.5]),
    np.array([0, 0.2, 0.4, 0.6, 0.8, 1, 1.2]),
    np.linspace(-4, 4, 9),
)
"""For each of the Weights."""
UNCHANGED = (0, 5, 4)
POSTERIOR_SCALES = (0.35, 0.5, 0.7, 1.0)
_FEWEST_OF_EACH = 20


def list_errors(rescorer: Rescorer, lattice: Lattice, said: Sequence[str]) -> IntArray:
    """Over the grid, the errors of the entry that wins. The list is scored only once."""
    words, paths = rescorer.scored_lists(lattice)
    texts = ([*map(words.text_of, filter(None, words.word[path.path()]))] for path in paths)
    errors = np.array([word_errors(said, text) for text in texts])
    first_pass, *parts = np.array(
        [(p.first_pass, p.new_cost, p.old_cost, p.words) for p in paths]
    ).T
    weights = Weights._make(axis[..., None] for axis in np.ix_(*GRID))
    return np.asarray(errors[(first_pass + weights.change(*parts)).argmin(axis=-1)])


def are_right(words: Sequence[str], said: Sequence[str]) -> BoolArray:
    """A word is right if all its units are."""
    right = np.ones(len(words), bool)
    owners = [number for number, word in enumerate(words) for _ in units([word])]
    edits = Levenshtein.editops(*comparable(units(words), units(said)))
    right[[owners[edit.src_pos] for edit in edits if edit.tag != "insert"]] = False
    return right


@dataclass(frozen=True)
class Judged:
    """The words of a best path."""

    posteriors: FloatArray
    """Posterior scales × words."""
    right: BoolArray

    @classmethod
    def of(cls, lattice: Lattice, said: Sequence[str]) -> "Judged":
        words = lattice.timed_words(lattice.best_path())
        spelt = word_arcs.spell_out(lattice.align_words())
        posteriors = [confusion.posteriors_of(words, spelt, scale) for scale in POSTERIOR_SCALES]
        return cls(np.array(posteriors), are_right([word.text for word in words], said))


def normalised_cross_entropy(confidences: FloatArray, right: BoolArray) -> float:
    """0 for giving every word the share that is right, and 1 for knowing which are."""

    def entropy(given: FloatArray) -> float:
        return float(-np.log(np.where(right, given, 1 - given).clip(1e-4)).sum())

    return 1 - entropy(confidences) / entropy(np.full(len(right), right.mean()))


def calibrate(judged: Sequence[Judged]) -> tuple[list[float], float] | None:
    """The posterior scale, slope and shift, with their cross-entropy. None for too few words."""
    right = np.concatenate([each.right for each in judged])
    if min(np.count_nonzero(right), np.count_nonzero(~right)) < _FEWEST_OF_EACH:
        return None
    fits = {}
    for scale, row in zip(POSTERIOR_SCALES, np.hstack([j.posteriors for j in judged]), strict=True):
        inputs, line = np.column_stack([confusion.log_odds(row), np.ones(len(row))]), np.zeros(2)
        for _ in range(20):  # Newton's method for logistic regression, with a unit prior.
            sure = sigmoid(inputs @ line)
            curvature = (inputs.T * sure * (1 - sure)) @ inputs + np.eye(2)
            line += np.linalg.solve(curvature, inputs.T @ (right - sure) - line)
        gain = normalised_cross_entropy(sigmoid(inputs @ line), right)
        fits[gain] = [scale, *line.round(3).tolist()]
    return fits[max(fits)], max(fits)
