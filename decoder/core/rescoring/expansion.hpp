// A lattice composed with an n-gram: each node is split by the histories that reach it.
#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "base/common.hpp"
#include "base/pair_index.hpp"
#include "graph/history_model.hpp"
#include "lattice/lattice_paths.hpp"

namespace leanbeam {

struct Expansion {
  struct Arc {
    NodeId source, target;
    ArcId original;
    float lm_cost;
  };
  struct Node {
    NodeId original;
    History history;
    float lm_cost;  // Of ending here.
    int32_t sibling, chain;

    std::pair<int32_t, int32_t> key() const { return {original, history}; }
  };

  std::vector<Arc> arcs;
  std::vector<Node> nodes;
};

// `lm_words` has each arc's word in the n-gram, or kNone: such an arc leaves the history as it is.
// An arc of infinite cost is left out. Past `max_arcs` there is no result.
inline std::optional<Expansion> expand(const LatticePaths& lattice,
                                       std::span<const int32_t> lm_words, HistoryModel& ngram,
                                       size_t max_arcs) {
  require(lm_words.size() == lattice.num_arcs(), "the lattice's arrays differ in length");
  Expansion result;
  PairIndex index;
  index.reset(lattice.num_nodes());
  std::vector<NodeId> newest(lattice.num_nodes(), kNone);
  const auto node_for = [&](NodeId node, History history) {
    if (const auto* known = index.find(result.nodes, node, history)) {
      return NodeId(known - result.nodes.data());
    }
    const bool ends = lattice.final_cost(node) < kNoPath;
    const float cost = ends ? ngram.end(history) : 0;
    result.nodes.push_back({node, history, cost, newest[node], kNone});
    index.add_last(result.nodes);
    return newest[node] = NodeId(result.nodes.size() - 1);
  };
  node_for(0, ngram.start());
  for (NodeId node : lattice.order()) {
    for (NodeId from = newest[node]; from != kNone; from = result.nodes[from].sibling) {
      for (ArcId arc : lattice.arcs_from(node)) {
        if (lattice.cost(arc) == kNoPath) continue;
        LmStep step{0, result.nodes[from].history};
        if (lm_words[arc] != kNone) {
          require(in_range(lm_words[arc], ngram.vocabulary_size()), "a word is not in the n-gram");
          step = ngram.lookup(step.next, lm_words[arc]);
        }
        result.arcs.push_back({from, node_for(lattice.target(arc), step.next), arc, step.cost});
      }
      if (result.arcs.size() > max_arcs) return std::nullopt;
    }
  }
  return result;
}

}  // namespace leanbeam
