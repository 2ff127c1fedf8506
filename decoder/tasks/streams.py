"""A stream that turns its paths into results."""

from leanbeam.decoder import _core
from leanbeam.decoder.compiled import CompiledGraph
from leanbeam.decoder.lattice.recorded import from_recording
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.result import Partial, Result, partial_result, result_of
from leanbeam.decoder.stream import Stream
from leanbeam.decoder.words import WordReader


class WordStream(Stream):
    def __init__(self, compiled: CompiledGraph, options: SearchOptions, trace: bool) -> None:
        super().__init__(compiled, options, trace=trace)
        self._scale, self._traces = options.acoustic_scale, trace
        self.reader = WordReader.of_paths(compiled.graph)

    def result(self, outcome: _core.Outcome) -> Result:
        lattice = from_recording(outcome, self.compiled, self._scale, self._traces)
        return result_of(outcome, self.reader, self.compiled.graph.words, lattice)

    def partial(self, pause: float) -> Partial:
        return partial_result(self.peek(), self.reader, self.compiled.graph.words, pause)
