"""The Python face of the compiled search."""

import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.kaldi.chain import ChainCheck
from leanbeam.decoder.acoustics.sources import as_matrix, score_blocks, unpadded
from leanbeam.decoder.compiled import compile_graph
from leanbeam.decoder.jobs.workers import check_jobs
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.pruning.config import Config
from leanbeam.decoder.pruning.weights import Crowd, Pruning, chain_pruning
from leanbeam.decoder.result import Partial, Result
from leanbeam.decoder.tasks.streams import WordStream
from leanbeam.decoder.tasks.tasks import GrammarSource, Task, Tasks
from leanbeam.formats.audio import Audio
from leanbeam.formats.errors import OptionError, SearchError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.phrases import HotwordSource
from leanbeam.graphs.graph import Graph

NamedPruning = Pruning | PathLike | Literal[False] | None
"""None is the weights that the graph has built in, if any. False is the plain beam."""


class _PerThread(threading.local):
    stream: WordStream | None = None


def _weights(named: NamedPruning, graph: Graph) -> Pruning | None:
    if named is None and graph.settings.chain_pruning:
        return chain_pruning(graph)
    return Pruning.load(named) if isinstance(named, str | os.PathLike) else named or None


class Decoder:
    """Finds the best words for scores or audio. Threads may share one.

    A setting that is not given comes from the pruning weights, the config or the graph.
    `SearchOptions` says what each means. A chain graph has weights built in, which `pruning=False`
    turns off.
    """

    _traces = False

    def __init__(
        self,
        graph: Graph | PathLike,
        *,
        pruning: NamedPruning = None,
        beam: float | None = None,
        min_active: int | None = None,
        max_active: int | None = None,
        acoustic_scale: float | None = None,
        word_penalty: float | None = None,
        lattice_beam: float | None = None,
        token_beam: float | None = None,
        token_bonus: float | None = None,
        unknown_penalty: float = 0.0,
        hotwords: HotwordSource | None = None,
        hotword_weight: float | None = None,
        grammar: "GrammarSource | None" = None,
        config: Config | PathLike | None = None,
    ) -> None:
        self.graph = graph if isinstance(graph, Graph) else Graph.load(graph)
        self.pruning = _weights(pruning, self.graph)
        config = (
            Config.load(config) if isinstance(config, str | os.PathLike) else config or Config()
        )
        defaults = self.pruning or self.graph.settings
        if beam is None:
            beam = defaults.beam if pruning else config.beam or defaults.beam
        if min_active is None:
            min_active = defaults.min_active
        if min_active is None:  # Weights may leave it to the graph.
            min_active = self.graph.settings.min_active
        if max_active is None:
            max_active = config.max_active or (self.pruning.max_active if self.pruning else None)
        if token_beam is None:
            token_beam = self.graph.settings.token_beam or math.inf
        self.options = SearchOptions(
            beam=beam,
            acoustic_scale=defaults.acoustic_scale if acoustic_scale is None else acoustic_scale,
            word_penalty=defaults.word_penalty if word_penalty is None else word_penalty,
            look_ahead=self.pruning.look_ahead if self.pruning else config.look_ahead or 0.0,
            crowd=self.pruning.crowd if self.pruning else Crowd(),
            rival=self.pruning.rival if self.pruning else 0.0,
            config=config,
            min_active=min_active,
            max_active=max_active,
            lattice_beam=lattice_beam,
            token_beam=token_beam,
            token_bonus=self.graph.settings.token_bonus if token_bonus is None else token_bonus,
            sentence_marks=self.graph.settings.sentence_marks,
            unknown_penalty=unknown_penalty,
        )
        self._task = Task().changed(hotwords, hotword_weight, grammar)
        self._prepare()  # It checks the arrays that the next line reads.
        self._chain_check = ChainCheck.of_graph(self.graph, self.options.acoustic_scale)

    @property
    def has_grammar(self) -> bool:
        return self._task.grammar is not None

    def _prepare(self) -> None:
        offsets = np.zeros(len(self.graph.fst.arcs), np.float32)
        if self.pruning:
            offsets += self.pruning.offsets(self.graph)
        self._plain = compile_graph(self.graph, offsets, self.options)
        self._tasks = Tasks(self._plain, self.options, self.pruning)
        self._tasks.compiled(self._task)
        self._thread = _PerThread()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_plain", "_tasks", "_thread")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepare()

    def decode(
        self,
        scores: Any,
        *,
        hotwords: HotwordSource | None = None,
        hotword_weight: float | None = None,
        grammar: "GrammarSource | None" = None,
    ) -> Result:
        """Decode one utterance: log-likelihoods in frames × units, or the path of an audio file.

        `hotwords` are words and phrases to favour, by `hotword_weight` nats for each word, or
        a dict of their weights. With a `grammar`, the result is one of its sentences or nothing.
        """
        self.begin(hotwords=hotwords, hotword_weight=hotword_weight, grammar=grammar)
        return self._decode(scores)

    def _decode(self, scores: Any) -> Result:
        if isinstance(scores, str | os.PathLike):
            with located(scores):
                for block in score_blocks(Audio(Path(scores)), self.graph, lazily=True):
                    self.advance(block)
        else:
            self.advance(scores)
        return self.finish()

    def decode_batch(
        self,
        scores: Any,
        lengths: Any = None,
        *,
        hotwords: HotwordSource | None = None,
        hotword_weight: float | None = None,
        grammar: "GrammarSource | None" = None,
        jobs: int = 1,
    ) -> list[Result]:
        """Decode a list of utterances, or utterances × frames × units padded past `lengths`."""
        check_jobs(jobs)
        task = self._task.changed(hotwords, hotword_weight, grammar)

        def decode(number: int, utterance: Any) -> Result:
            with located(f"utterance {number}"):
                self._begin(task)
                return self._decode(utterance)

        utterances = unpadded(scores, lengths)
        with ThreadPoolExecutor(jobs) as pool:
            return list((pool.map if jobs > 1 else map)(decode, range(len(utterances)), utterances))

    def begin(
        self,
        *,
        hotwords: HotwordSource | None = None,
        hotword_weight: float | None = None,
        grammar: "GrammarSource | None" = None,
    ) -> None:
        """Start an utterance in this thread, dropping any that is unfinished."""
        self._begin(self._task.changed(hotwords, hotword_weight, grammar))

    def _begin(self, task: Task) -> None:
        stream = self._tasks.stream(task, self.options, self._traces, self._thread.stream)
        self._thread.stream = stream
        stream.begin()

    def advance(self, scores: Any) -> None:
        """Search the utterance's next frames. How they are split into calls changes nothing."""
        lazy = isinstance(scores, _core.OnDemand)
        self._chain_check.observe(scores)
        self._stream().advance(scores if lazy else as_matrix(scores, self.graph))

    def partial(self, *, pause: float = 0.8) -> Partial:
        """The best words so far. The utterance counts as ended after `pause` seconds of silence."""
        if not pause >= 0:
            raise OptionError(f"pause must not be negative, got {pause}")
        return self._stream().partial(pause)

    def finish(self) -> Result:
        """End the utterance."""
        return self._stream().result(self._stream().finish())

    def _stream(self) -> WordStream:
        if self._thread.stream is None:
            raise SearchError("call begin() first")
        return self._thread.stream


class TracingDecoder(Decoder):
    """Its lattices have the trace that training needs, which slows the search."""

    _traces = True


def with_options(decoder: Decoder, **options: Any) -> Decoder:
    """A decoder that shares the compiled graph. Only options that are not folded into that may
    change: beams, limits, and the weights that are no arc's."""
    other = object.__new__(type(decoder))
    vars(other).update(vars(decoder), _thread=_PerThread())
    other.options = replace(decoder.options, **options)
    return other


def cut_here(decoder: Decoder) -> Result:
    """End the utterance where `partial` stands, and begin another with any frames that wait."""
    return decoder._stream().result(decoder._stream().cut())


def seconds_scoring(decoder: Decoder) -> float:
    """Of the CPU time that this thread has spent in the decoder, what went into scores."""
    return decoder._stream().score_seconds
