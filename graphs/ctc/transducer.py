"""The graph of a transducer: that of a CTC model with its tokens, weighed differently."""

from dataclasses import replace

import numpy as np

from leanbeam.graphs.ctc.build import CtcOutputs, ctc_graph
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions


def transducer_graph(options: GraphOptions, network: CtcOutputs, frame_width: int) -> Graph:
    graph = ctc_graph(options, network)
    assert graph.ctc is not None
    # A token is put out once, so that two in a row are two. Any time after it is the blank's.
    first = graph.hmms.frame_labels[:, 0]
    frame_labels = np.column_stack([first, np.full_like(first, 1 + graph.ctc.blank)])
    settings = replace(graph.settings, frame_width=frame_width)
    return replace(graph, hmms=replace(graph.hmms, frame_labels=frame_labels), settings=settings)
