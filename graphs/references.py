"""A transcript as typed, in the words of a graph."""

from collections.abc import Sequence
from functools import lru_cache

from leanbeam.formats.writing import Writing, bare_words, is_unspaced, split_marks
from leanbeam.graphs.graph import Graph


def graph_words(graph: Graph, typed: Sequence[str]) -> list[str]:
    """A word that the graph can say as it stands keeps its spelling. Any other loses its
    punctuation, and is split as the graph's words are."""
    return [
        word for each in typed for word in ([each] if _is_said(graph, each) else _bare(graph, each))
    ]


def _is_said(graph: Graph, word: str) -> bool:
    if graph.word_number(word):
        return True
    is_bare = bare_words(word) == [word] and not is_unspaced(word)
    return bool(is_bare and graph.ctc and graph.ctc.spellings(0, word))


def _bare(graph: Graph, typed: str) -> list[str]:
    bare = split_marks(typed)[1]
    return [bare] if _is_said(graph, bare) else _writing(graph).words(typed)


@lru_cache(maxsize=2)
def _writing(graph: Graph) -> Writing:
    return Writing(graph.words[1:])
