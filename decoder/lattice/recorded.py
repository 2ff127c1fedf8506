"""From what the compiled search recorded to a Lattice."""

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.compiled import CompiledGraph
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.lattice.trace import Hypotheses, SearchTrace
from leanbeam.formats.arrays import IntArray

# As in core/search/observers/trace.hpp.
_TRAIL = np.dtype(
    {
        "names": ["node", "rivalry", "handicap", "frames", "sum", "max"],
        "formats": ["i4", "f4", "f4", "i4", "2f4", "2f4"],
    }
)
_SAMPLE = np.dtype(
    {
        "names": ["arc", "frame", "stands_for", "rivalry", "deficits"],
        "formats": ["i4", "i4", "i4", "f4", "2f4"],
    }
)


def from_recording(
    outcome: _core.Outcome, compiled: CompiledGraph, scale: float, traced: bool
) -> Lattice | None:
    graph, recording = compiled.graph, outcome.lattice
    if recording is None:
        return None
    source, target, graph_arc = recording.source(), recording.target(), recording.arc()
    frame, graph_cost = recording.node_frame(), recording.graph_cost()
    duration = frame[target] - frame[source]
    arcs, hmms = compiled.arcs(graph_arc), graph.hmms
    if not hmms.acoustic_transitions:  # Such HMMs have one state, and leaving it is free.
        stay = hmms.transitions[hmms.topology[arcs["input"]], 0, 0]
        graph_cost += np.where(duration > 1, stay, 0) * (duration - 1)
    scaled = recording.arrival_cost() - recording.node_cost()[source] - graph_cost
    return Lattice(
        source=source,
        target=target,
        word=arcs["word"].copy(),
        graph_cost=graph_cost,
        acoustic_cost=np.where(duration > 0, scaled / scale, 0).astype(np.float32),
        duration=duration,
        alignment=hmms.alignment(arcs["input"], duration),
        final_cost=recording.final_cost(),
        words=graph.words,
        acoustic_scale=scale,
        reader=compiled.lattice_reader,
        trace=_trace(outcome, recording, frame[source], duration) if traced else None,
    )


def _trace(
    outcome: _core.Outcome, recording: _core.RecordedLattice, start: IntArray, duration: IntArray
) -> SearchTrace:
    trails, samples = recording.trails().view(_TRAIL)[:, 0], outcome.samples().view(_SAMPLE)[:, 0]
    crowd = np.log(outcome.crowds().clip(min=1), dtype=np.float32)
    so_far = np.cumsum(np.r_[crowd[:1] * 0, crowd], axis=0, dtype=np.float64)
    lasting = np.maximum(duration, 1)
    mean_crowd = (so_far[start + lasting] - so_far[start]) / lasting[:, None]
    passages = Hypotheses(recording.arc(), trails["max"], mean_crowd, trails["rivalry"])
    active = Hypotheses(
        samples["arc"], samples["deficits"], crowd[samples["frame"]], samples["rivalry"]
    )
    mean = trails["sum"] / np.maximum(trails["frames"], 1)[:, None]
    return SearchTrace(passages, mean, active, samples["stands_for"])
