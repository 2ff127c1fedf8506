"""Feeds one compiled search, an utterance at a time."""

from collections import deque

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.sources import checked_blocks
from leanbeam.decoder.network import Network
from leanbeam.decoder.options import SearchOptions
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import FileError, SearchError, core_errors, located

_NO_LIMIT = 2**31
_COUNTED_SHARE = 0.75
"""Training counts the hypotheses within this share of the beam, as it fits for a narrower one."""


class Stream:
    """With the acoustic look-ahead, the last frames wait here until later ones have come."""

    def __init__(self, network: Network, options: SearchOptions) -> None:
        self.network = network
        self._graph = graph = network.graph
        with located(graph.name), core_errors(FileError):
            self._search = _core.Search(
                network.core,
                options.beam,
                options.token_beam,
                min(options.min_active, _NO_LIMIT),
                min(options.max_active or _NO_LIMIT, _NO_LIMIT),
                options.lattice_beam,
                _COUNTED_SHARE * options.beam,
                options.look_ahead,
            )
        self._phone_units = graph.hmms.phone_units.ravel()
        self._delay = _core.LOOK_AHEAD_DELAY if options.look_ahead else 0
        self._waiting: deque[FloatArray] = deque()
        self._given = self._searched = 0

    def begin(self) -> None:
        self._search.begin()
        self._waiting.clear()
        self._given = self._searched = 0

    def advance(self, matrix: FloatArray) -> None:
        with core_errors(SearchError):
            for scores in checked_blocks(matrix, self._graph):
                if not self._delay:
                    self._search.advance(scores)
                    continue
                self._search.preview(scores.take(self._phone_units, axis=1))
                self._waiting.append(scores)
                self._given += len(scores)
                self._search_until(self._given - self._delay)
        if self._waiting:  # The caller may write over its matrix, so views of it must go.
            self._waiting = deque(np.require(scores, requirements="O") for scores in self._waiting)

    def peek(self) -> _core.Outcome:
        with core_errors(SearchError):
            return self._search.peek()

    def finish(self) -> _core.Outcome:
        with core_errors(SearchError):
            self._search_until(self._given)
            return self._search.finish()

    def _search_until(self, frame: int) -> None:
        while (wanted := frame - self._searched) > 0:
            scores = self._waiting.popleft()
            if len(scores) > wanted:
                self._waiting.appendleft(scores[wanted:])
            self._searched += min(wanted, len(scores))
            self._search.advance(scores[:wanted])
