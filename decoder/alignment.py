"""Forced alignment: when each word and phone of a known transcript is spoken."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.sources import content_of, whole_matrix
from leanbeam.decoder.compiled import compile_graph
from leanbeam.decoder.options import SearchOptions
from leanbeam.decoder.stream import Stream
from leanbeam.decoder.words import WordReader
from leanbeam.formats.errors import SearchError
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.io.text import split_fields
from leanbeam.formats.transcripts import Word
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.references import graph_words
from leanbeam.graphs.transcript import transcript_graph

_BEAMS = (100.0, 1000.0, np.inf)
"""Each is tried if the one before it loses every whole path."""


@dataclass(frozen=True)
class Alignment:
    words: tuple[Word, ...]
    phones: tuple[Word, ...]
    """With silence and noise; for a CTC graph, the tokens other than blanks and separators."""
    cost: float


def align(graph: Graph | PathLike, speech: Any, transcript: str | Sequence[str]) -> Alignment:
    """`speech` is scores or the path of an audio file. Case and punctuation do not matter."""
    graph = Graph.load(Path(graph)) if isinstance(graph, str | os.PathLike) else graph
    words = split_fields(transcript) if isinstance(transcript, str) else list(transcript)
    words = graph_words(graph, words)
    only, scores = transcript_graph(graph, words), whole_matrix(content_of(speech), graph)
    settings = [SearchOptions(beam, graph.settings.acoustic_scale, 0.0) for beam in _BEAMS]
    compiled = compile_graph(only, np.zeros(len(only.fst.arcs), np.float32), settings[0])
    for options in settings:
        stream = Stream(compiled, options)
        stream.begin()
        stream.advance(scores)
        if (outcome := stream.finish()).complete:
            reader = WordReader.of_paths(only)
            timed = reader.read(outcome.path, only.words, complete=True)
            return Alignment(timed, _phones(outcome.path, graph, reader), outcome.cost)
    raise SearchError(f"{len(words)} words cannot be said in {len(scores)} frames")


def _phones(path: _core.Path, graph: Graph, reader: WordReader) -> tuple[Word, ...]:
    labels, ends = path.labels(), path.end_frames()
    labels, ends = labels[labels > 0], ends[labels > 0]
    starts, position = np.r_[0, ends[:-1]][: len(ends)], graph.hmms.position[labels]
    names = graph.ctc.names if graph.ctc else graph.settings.phones
    if graph.ctc:
        phones = graph.ctc.token_of(labels)
        first = last = np.flatnonzero(position != Position.FILLER)
    else:
        phones = graph.hmms.phone[labels]
        # In a Kaldi graph an arc is only one state of a phone.
        whole = graph.hmms.acoustic_transitions | (position != Position.INSIDE)
        first = np.flatnonzero(whole | (np.diff(phones, prepend=-1) != 0))
        last = np.r_[first, len(labels)][1:] - 1
    return tuple(
        Word(names[phone] if phone < len(names) else str(phone), *map(reader.seconds, frames))
        for phone, *frames in zip(phones[first].tolist(), starts[first], ends[last], strict=True)
    )
