"""The graph of a transducer: that of a CTC model with its tokens, weighed differently."""

import math
from dataclasses import replace

import numpy as np

from leanbeam.graphs.ctc.build import CtcOutputs, ctc_graph
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.parts import Settings

# Chosen for a zipformer on the tune set. It knows the language better than a CTC model does, so a
# small n-gram counts for little, and only a large one takes the place of some of what it knows.
_BY_WORDS = {  # The acoustic scale, the internal language model's weight, and more token bonus.
    300: (5.0, 0.0, -0.3),
    4_000: (3.5, 0.0, -0.3),
    120_000: (1.6, 0.35, -2.8),
}
_BEAM, _BEAM_WITHOUT_LM = 5.0, 4.0  # Before the acoustic scale.
_POSTERIOR_SCALE, _SLOPE, _SHIFT = 1.12, 0.59, -0.45  # The first is before it too.


def transducer_graph(options: GraphOptions, network: CtcOutputs, frame_width: int) -> Graph:
    graph = ctc_graph(options, network)
    assert graph.ctc is not None
    # A token is put out once, so that two in a row are two. Any time after it is the blank's.
    first = graph.hmms.frame_labels[:, 0]
    frame_labels = np.column_stack([first, np.full_like(first, 1 + graph.ctc.blank)])
    settings = _weighed(graph)
    confidence = [round(_POSTERIOR_SCALE / settings.acoustic_scale, 3), _SLOPE, _SHIFT]
    settings = replace(settings, frame_width=frame_width, confidence=confidence)
    return replace(graph, hmms=replace(graph.hmms, frame_labels=frame_labels), settings=settings)


def _weighed(graph: Graph) -> Settings:
    settings = graph.settings
    if graph.ngram is None:
        return replace(settings, beam=round(_BEAM_WITHOUT_LM * settings.acoustic_scale, 2))
    scale, internal_lm_weight, bonus = (
        round(float(np.interp(math.log(len(graph.words)), np.log(list(_BY_WORDS)), column)), 2)
        for column in zip(*_BY_WORDS.values(), strict=True)
    )
    return replace(
        settings,
        acoustic_scale=scale,
        internal_lm_weight=internal_lm_weight,
        token_bonus=round(settings.token_bonus + bonus, 2),
        beam=round(_BEAM * scale, 2),
    )
