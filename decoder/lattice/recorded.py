"""From what the compiled search recorded to a Lattice."""

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.lattice.lattice import Lattice, SearchTrace
from leanbeam.graphs.graph import Graph


def from_recording(recording: _core.RecordedLattice, graph: Graph, scale: float) -> Lattice:
    source, target, graph_arc = recording.source(), recording.target(), recording.arc()
    frame, graph_cost = recording.node_frame(), recording.graph_cost()
    duration = frame[target] - frame[source]
    scaled = recording.arrival_cost() - recording.node_cost()[source] - graph_cost
    arcs = graph.fst.arcs
    return Lattice(
        source=source,
        target=target,
        word=arcs["word"][graph_arc],
        input=arcs["input"][graph_arc],
        duration=duration,
        graph_cost=graph_cost,
        acoustic_cost=np.where(duration > 0, scaled / scale, 0).astype(np.float32),
        final_cost=recording.final_cost(),
        words=graph.words,
        acoustic_scale=scale,
        trace=SearchTrace(
            graph_arc, recording.mean_deficit(), recording.max_deficit(), recording.active_count()
        ),
    )
