// A compiled graph, with the arrays that it points into.
#pragma once

#include <memory>

#include "graph/compiled_graph.hpp"
#include "python/bindings.hpp"

namespace leanbeam {

// Python fills it in, a part at a time.
struct BoundArrays {
  Borrowed borrowed;
  std::shared_ptr<const HistoryModel> model;
  GraphArrays arrays{};
};

struct BoundGraph {
  BoundArrays source;
  CompiledGraph graph;

  BoundGraph(const BoundArrays& parts, Input<float> offsets, CostOptions options)
      : source(parts), graph(parts.arrays, span_of(offsets), options) {}

  BoundGraph(const BoundGraph& base, const BoundArrays& added, Input<StateId> shared,
             Input<float> offsets)
      : source(added),
        graph(base.graph,
              {added.arrays.fst, span_of(shared), span_of(offsets), added.arrays.words}) {}
};

}  // namespace leanbeam
