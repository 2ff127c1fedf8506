"""What training needs to know of a search, beside its lattice."""

from typing import NamedTuple

from leanbeam.formats.arrays import FloatArray, IntArray


class Hypotheses(NamedTuple):
    """What pruning sees of them. Two columns are by costs alone, and with the look-ahead."""

    graph_arc: IntArray
    """It gives the arrival node and the input symbol too."""
    deficit: FloatArray
    crowd: FloatArray
    """The logarithm of how many hypotheses were near the best."""
    rivalry: FloatArray
    """How far the path was behind another history as it entered the arc."""


class SearchTrace(NamedTuple):
    passages: Hypotheses
    """For each lattice arc, with its largest deficit."""
    mean_deficit: FloatArray
    active: Hypotheses
    """A sample of all the hypotheses, whether or not they led anywhere."""
    stands_for: IntArray
    """For each of those, how many."""
