"""All that is read back from one HMM graph."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import FileError, located
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.parts import words_digest
from leanbeam.graphs.vocabulary.phonetics.contexts import Contexts, Neighbours, read_contexts
from leanbeam.graphs.vocabulary.phonetics.junctions import Junctions, find_junctions
from leanbeam.graphs.vocabulary.phonetics.keeping import kept
from leanbeam.graphs.vocabulary.phonetics.lexicon import Lexicon, read_words
from leanbeam.graphs.vocabulary.phonetics.phones import base_of, phone_arcs, position_of

_log = logging.getLogger(__name__)
_WORTH_KEEPING, _WORTH_SAYING = 20_000, 1_500_000  # Arcs.


@dataclass(frozen=True)
class Phonetics:
    names: list[str]
    """Of the base phones. One that no word has is nameless, as nothing is known of it."""
    label_phones: IntArray
    pauses: IntArray
    """The phones that stand between words. The first is silence."""
    lexicon: Lexicon
    spare_words: list[str]
    """Those that the model's dictionary has and the graph has not. They are numbered on."""
    contexts: Contexts
    junctions: Junctions


def phonetics_of(graph: Graph) -> Phonetics:
    with located(graph.name):
        if len(graph.fst.arcs) < _WORTH_KEEPING:
            return _read_back(graph)
        settings = graph.settings
        stamp = graph.fingerprint, words_digest(graph.words), settings.phones, settings.model
        return kept(Phonetics, stamp, lambda: _read_back(graph))


def _read_back(graph: Graph) -> Phonetics:
    if len(graph.fst.arcs) > _WORTH_SAYING:
        _log.info("Reading the lexicon back from the graph, once")
    arcs = phone_arcs(graph)
    lexicon, ends = read_words(arcs)
    if not len(lexicon.words):
        raise FileError("no word can be read back from it. Is word_boundary.int its own?")
    neighbours = Neighbours(arcs)
    junctions = find_junctions(graph, arcs, ends, neighbours)
    used = np.unique(arcs.phone[arcs.fst.arcs["input"][arcs.opens[arcs.fst.arcs["input"]]]])
    pauses = used[position_of(used) == Position.FILLER].tolist()
    pauses.sort(key=lambda phone: arcs.names[base_of(phone)].upper() != "SIL")
    contexts = read_contexts(arcs, graph.hmms, neighbours)
    heard = set(base_of(used).tolist())
    names = [name if base in heard else "" for base, name in enumerate(arcs.names)]
    read = Phonetics(names, arcs.phone, np.array(pauses, int), lexicon, [], contexts, junctions)
    if not graph.hmms.phone_units.size:
        return read
    from leanbeam.graphs.sphinx.phonetics import known_to_model

    return replace(read, **known_to_model(graph, lexicon))
