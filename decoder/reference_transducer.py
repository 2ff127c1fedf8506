"""The transducer's search in plain Python, to read and to test the compiled one against.

It is for a decoder that sees the last few tokens, with at most one token in a frame.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from leanbeam.decoder.acoustics.onnx.transducers import Stateless
from leanbeam.decoder.acoustics.windows import log_softmax
from leanbeam.decoder.reference import NO_PATH, Nodes, Path, ReferenceSearch, lookup
from leanbeam.formats.arrays import FloatArray
from leanbeam.graphs.graph import Graph

Context = tuple[int, ...]


class ReferenceTransducerSearch:
    def __init__(self, graph: Graph, networks: Stateless, beam: float, offsets: FloatArray) -> None:
        self.graph, self.networks, self.beam = graph, networks, beam
        self.plain = ReferenceSearch(graph, beam, offsets, prune_entries=False)

    def decode(self, frames: FloatArray) -> Path:
        """The best complete path."""
        ngram, fst, blank = self.plain.ngram, self.graph.fst, self.networks.blank
        start = {(fst.start, ngram.start if ngram else 0): Path(0)}
        context = (-1,) * (self.networks.context_size - 1) + (blank,)
        contexts = {context: self.plain.close(start, math.inf)}
        for frame in frames:
            steps = [step for item in contexts.items() for step in self.steps(frame, *item)]
            best = min(path.cost for *_, path in steps)
            reached: dict[Context, Nodes] = defaultdict(dict)
            for context, arc, history, path in steps:
                if path.cost == best or self.plain.survives(path, arc, best + self.beam):
                    node = self.after_blank(int(fst.arcs[arc]["target"])), history
                    reached[context][node] = min(reached[context].get(node, NO_PATH), path)
            contexts = {c: self.plain.close(n, best + self.beam) for c, n in reached.items()}
        ends = (
            path.plus(float(fst.final_cost[state])).plus(
                lookup(ngram, history, ngram.end_word)[0] if ngram else 0
            )
            for nodes in contexts.values()
            for (state, history), path in nodes.items()
        )
        return min(ends, default=NO_PATH)

    def steps(
        self, frame: FloatArray, context: Context, nodes: Nodes
    ) -> Iterator[tuple[Context, int, int, Path]]:
        """Each way to take the frame: the context after it, the arc, its history and the path."""
        costs = -self.graph.settings.acoustic_scale * self.scores(frame, context)
        for node, start in nodes.items():
            for arc, history, path in self.plain.arcs_from(*node, start):
                if label := self.graph.fst.arcs[arc]["input"]:
                    token = int(self.graph.hmms.entry_unit[label])
                    after = context if token == self.networks.blank else (*context[1:], token)
                    yield after, arc, history, path.plus(costs[token])

    def scores(self, frame: FloatArray, context: Context) -> FloatArray:
        """Less the internal language model's, which is the joiner on a frame of zeros."""
        networks, blank = self.networks, self.networks.blank
        state = networks.predict(np.array([context]), None)
        heard, unheard = (networks.join(each[None], state) for each in (frame, 0 * frame))
        internal = np.insert(log_softmax(np.delete(unheard, blank, axis=1))[0], blank, 0)
        weight = self.graph.settings.internal_lm_weight
        return np.asarray(log_softmax(heard)[0] - weight * internal, float)

    def after_blank(self, state: int) -> int:
        """The graph is CTC's, where some tokens must wait for a blank. Here none must."""
        fst = self.graph.fst
        arcs = fst.arcs[fst.first_arc[state] : fst.first_arc[state + 1]]
        return int(next(iter(arcs["target"][arcs["input"] == 1 + self.networks.blank]), state))
