"""From what the compiled search recorded to a Lattice."""

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.lattice.lattice import Lattice, SearchTrace
from leanbeam.decoder.network import Network


def from_recording(recording: _core.RecordedLattice, network: Network, scale: float) -> Lattice:
    graph = network.graph
    source, target, graph_arc = recording.source(), recording.target(), recording.arc()
    frame, graph_cost = recording.node_frame(), recording.graph_cost()
    duration = frame[target] - frame[source]
    arcs, hmms = network.arcs(graph_arc), graph.hmms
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
        reader=network.lattice_reader,
        trace=SearchTrace(
            graph_arc,
            recording.mean_deficit(),
            recording.max_deficit(),
            recording.active_arc(),
            recording.active_count(),
        ),
    )
