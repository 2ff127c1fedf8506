"""Words for a CTC graph. The symbols are the letters of its alphabet, with OPEN and CLOSE."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.openfst import Automaton
from leanbeam.graphs.ctc.alphabet import BEGIN, CLOSE, FIRST_PHONE, OPEN, PAUSE
from leanbeam.graphs.ctc.topology import add_blanks, group_letters
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.vocabulary.phonetics.graphones import Runs
from leanbeam.graphs.vocabulary.speller import Loop, Sounds, Speller
from leanbeam.graphs.vocabulary.word_graph import (
    GRAPH,
    Patch,
    Spelling,
    WordArc,
    WordGraph,
    arcs_of,
    with_arcs,
)

_ACCENTS = re.compile("[\u0300-\u036f]")


def _unaccented(word: str) -> str:
    return unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFD", word)))


class CtcSpeller(Speller):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        assert graph.ctc is not None
        self._ctc = graph.ctc

    @property
    def phone_names(self) -> Sequence[str]:
        return self._ctc.names

    def symbols_of(self, phones: Sequence[int]) -> str:
        letters = "".join(self._ctc.letters[token] for token in phones)
        return letters and OPEN + letters + CLOSE

    def describe(self, symbols: str) -> list[str]:
        if self._ctc.spells_text:
            return ["=", symbols[1:-1].encode(errors="surrogateescape").decode(errors="replace")]
        return [self._ctc.names[ord(letter) - FIRST_PHONE] for letter in symbols[1:-1]]

    def joined(self, parts: Sequence[str]) -> str | None:
        """The network writes a space between them, and that ends a word."""
        return None

    def sounds(self) -> Sounds:
        letters = sorted(self._ctc.known_letters)
        return Sounds([OPEN + letter for letter in letters], letters, CLOSE)

    def loop(self, *, speech: bool) -> Loop:
        ctc, is_pause = self._ctc, self.graph.hmms.position == Position.FILLER
        labels = 1 + np.delete(np.arange(len(ctc.names)), ctc.blank)
        labels = labels if speech else labels[is_pause[labels]]
        tokens = Automaton.from_arcs(0 * labels, arcs_of(labels, 0, 0, 0 * labels), np.zeros(1), 0)
        return Loop(add_blanks(tokens, ctc)[0], is_pause)

    def patch(self, words: WordGraph) -> Patch:
        ctc, words = self._ctc, replace(words, arcs=list(words.arcs))
        is_whole = not words.starts_in_graph and not any(GRAPH in arc[:2] for arc in words.arcs)
        if words.start != GRAPH and self._has_beginnings:
            first = [arc for arc in words.arcs if arc.source == words.start]
            first = [arc for arc in first if arc.symbols[0] == OPEN]
            words.arcs += [arc._replace(symbols=BEGIN + arc.symbols[1:]) for arc in first]
        words.arcs += [WordArc(state, state, 0, PAUSE, 0) for state in range(1, words.num_states)]
        spelt = replace(words.spelt(), start=GRAPH)
        # Arcs with no letter go through `add_blanks` under a label that no token uses.
        no_token, skips = 1 + len(ctc.names) + ctc.blank, spelt.arcs["input"] == 0
        marked = spelt.arcs[skips]
        marked["input"] = no_token
        tokens = with_arcs(group_letters(spelt, ctc), spelt.sources()[skips], marked)
        after = np.zeros(0, int) if is_whole else ctc.boundary_tokens
        full = add_blanks(tokens, ctc, after)[0]
        full.arcs["input"][full.arcs["input"] == no_token] = 0
        # The graph has its own blanks between words.
        full = full.keeping((full.sources() > len(after)) | (full.arcs["input"] != 1 + ctc.blank))
        start = -1 if words.start == GRAPH else words.start + len(after)
        if words.starts_in_graph:
            full = with_arcs(full, np.array([start]), arcs_of(0, 0, 0, np.array([GRAPH])))
        return Patch(replace(full, start=start), np.arange(0 if is_whole else len(after) + 1))

    @cached_property
    def _has_beginnings(self) -> bool:
        return any(form.startswith(BEGIN) for forms in self._ctc.forms for form in forms)

    def _listed(self, words: Sequence[str], numbers: IntArray) -> list[list[Spelling]]:
        ctc, found = self._ctc, []
        for word, number in zip(words, numbers.tolist(), strict=True):
            own = ctc.spellings(number, word) or ctc.spellings(number, _unaccented(word))
            found.append([Spelling(OPEN + letters + CLOSE) for letters in own])
        return found

    def _examples(self) -> tuple[list[str], Runs] | None:
        if self._ctc.spells_text:
            return None
        word, letter = self._ctc.lexicon.T
        ends = np.flatnonzero(letter == 0)
        phones = Runs(letter[letter > 0] - FIRST_PHONE, np.diff(ends, prepend=-1) - 1)
        return [self.graph.words[number] for number in word[ends].tolist()], phones
