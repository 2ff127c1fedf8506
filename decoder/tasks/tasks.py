"""Compile what a decoder is asked to listen for, and keep the last few.

Most runs need neither hotwords nor a grammar, and start sooner without importing their code.
"""

from __future__ import annotations

import threading
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from leanbeam.decoder.compiled import CompiledGraph
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.decoder.tasks.streams import WordStream
from leanbeam.formats.errors import OptionError
from leanbeam.formats.phrases import Hotwords, HotwordSource

if TYPE_CHECKING:
    from leanbeam.decoder.tasks.grammars import Grammars
    from leanbeam.graphs.vocabulary.grammar.grammar import Grammar, PhraseSource

GrammarSource: TypeAlias = "Grammar | PhraseSource | Literal[False]"
"""False lifts the decoder's own grammar."""

_KEPT = 4


class Task(NamedTuple):
    """While a grammar holds, hotwords do not."""

    hotwords: Hotwords = Hotwords()
    grammar: Grammar | None = None

    def changed(
        self, hotwords: HotwordSource | None, weight: float | None, grammar: GrammarSource | None
    ) -> Task:
        """With whatever is given."""
        task = Task(self.hotwords.changed(hotwords, weight), self.grammar)
        if grammar is False:
            task = task._replace(grammar=None)
        elif grammar is not None:
            from leanbeam.graphs.vocabulary.grammar.grammar import as_grammar

            task = task._replace(grammar=as_grammar(grammar))
        if hotwords is not None and task.hotwords.phrases and task.grammar:
            raise OptionError("hotwords do not go with a grammar. Give its phrases weights.")
        return task


class Tasks:
    """Of one decoder. Threads share it."""

    def __init__(self, plain: CompiledGraph, options: SearchOptions, pruning: Pruning | None):
        self._plain, self._options = plain, options
        no_weights = np.zeros(len(plain.graph.hmms.units), np.float32)
        self._label_offsets = pruning.weights.get("isym", no_weights) if pruning else no_weights
        self._kept: dict[object, CompiledGraph] = {}
        self._lock = threading.Lock()

    def stream(
        self, task: Task, options: SearchOptions, trace: bool, last: WordStream | None
    ) -> WordStream:
        """The `last` one, if that will do."""
        compiled = self.compiled(task)
        if last and last.compiled is compiled and getattr(last, "grammar", None) is task.grammar:
            return last
        if not task.grammar:
            return WordStream(compiled, options, trace)
        from leanbeam.decoder.tasks.grammars import GrammarStream

        return GrammarStream(compiled, task.grammar, self._grammars, options, trace)

    def compiled(self, task: Task) -> CompiledGraph:
        if not (task.grammar or task.hotwords.phrases):
            return self._plain
        key = task.grammar.network if task.grammar else task.hotwords
        with self._lock:
            self._kept[key] = compiled = self._kept.pop(key, None) or self._compile(task)
            if len(self._kept) > _KEPT:
                del self._kept[next(iter(self._kept))]
        return compiled

    def _compile(self, task: Task) -> CompiledGraph:
        if task.grammar:
            return self._grammars.compile(task.grammar)
        from leanbeam.decoder.tasks.overlay import overlaid
        from leanbeam.graphs.vocabulary.hotwords import hotword_patch

        patch, listed = hotword_patch(self._plain.graph, task.hotwords, self._options.beam)
        return overlaid(self._plain, patch, listed, self._label_offsets)

    @cached_property
    def _grammars(self) -> Grammars:
        from leanbeam.decoder.tasks.grammars import Grammars

        return Grammars(self._plain, self._options, self._label_offsets)
