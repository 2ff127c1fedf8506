// Sums and searches over the paths of an acyclic lattice whose start is node 0.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <queue>
#include <span>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

inline constexpr double kNoPath = std::numeric_limits<double>::infinity();

// The two ways to add costs: keep the best path, or sum the probabilities of all.
inline double best_of(double a, double b) { return std::min(a, b); }

inline double log_sum(double a, double b) {
  if (a > b) std::swap(a, b);
  return b == kNoPath ? a : a - std::log1p(std::exp(a - b));
}

// A lattice made from another. Each arc is a run of that one's, whose costs and frames it takes.
struct Regrouped {
  std::vector<NodeId> source;
  std::vector<NodeId> target;  // kNone for the one end.
  std::vector<WordId> word;
  std::vector<int32_t> run_length;
  std::vector<ArcId> runs;

  void add(NodeId from, NodeId to, WordId label, const std::vector<ArcId>& run) {
    source.push_back(from);
    target.push_back(to);
    word.push_back(label);
    run_length.push_back(int32_t(run.size()));
    runs.insert(runs.end(), run.begin(), run.end());
  }
};

class LatticePaths {
 public:
  struct Path {
    std::vector<ArcId> arcs;
    NodeId end;
  };

  LatticePaths(std::span<const NodeId> source, std::span<const NodeId> target,
               std::span<const double> cost, std::span<const double> final_cost)
      : source_(source), target_(target), cost_(cost), final_cost_(final_cost) {
    require(source.size() == cost.size() && target.size() == cost.size(),
            "the lattice's arrays differ in length");
    require(!final_cost.empty(), "the lattice is empty");
    for (double value : final_cost) require(value > -kNoPath, "a final cost is not a number");
    for (size_t arc = 0; arc < cost.size(); ++arc) {
      require(in_range(source[arc], final_cost.size()) && in_range(target[arc], final_cost.size()),
              "a lattice arc leads to no node");
      require(cost[arc] > -kNoPath, "a lattice arc's cost is not a number");
    }
    group_arcs();
    sort_nodes();
  }

  size_t num_nodes() const { return final_cost_.size(); }
  size_t num_arcs() const { return cost_.size(); }
  NodeId source(ArcId arc) const { return source_[arc]; }
  NodeId target(ArcId arc) const { return target_[arc]; }
  double cost(ArcId arc) const { return cost_[arc]; }
  double final_cost(NodeId node) const { return final_cost_[node]; }
  const std::vector<NodeId>& order() const { return order_; }

  // Each node's place in `order`.
  std::vector<int32_t> ranks() const {
    std::vector<int32_t> ranks(order_.size());
    for (size_t rank = 0; rank < order_.size(); ++rank) ranks[order_[rank]] = int32_t(rank);
    return ranks;
  }

  std::span<const ArcId> arcs_from(NodeId node) const {
    return {arcs_.data() + first_[node], arcs_.data() + first_[node + 1]};
  }

  // For each node, the cost of getting there from the start.
  template <class Add>
  std::vector<double> forward(Add add) const {
    std::vector<double> costs(final_cost_.size(), kNoPath);
    costs[0] = 0;
    for (NodeId node : order_) {
      for (ArcId arc : arcs_from(node)) {
        costs[target_[arc]] = add(costs[target_[arc]], costs[node] + cost_[arc]);
      }
    }
    return costs;
  }

  // For each node, the cost of getting from there to an end.
  template <class Add>
  std::vector<double> backward(Add add) const {
    std::vector<double> costs(final_cost_.begin(), final_cost_.end());
    for (auto node = order_.rbegin(); node != order_.rend(); ++node) {
      for (ArcId arc : arcs_from(*node)) {
        costs[*node] = add(costs[*node], cost_[arc] + costs[target_[arc]]);
      }
    }
    require(costs[0] < kNoPath, "no path through the lattice reaches an end");
    return costs;
  }

  // The best path for each of the `count` best word sequences: A* with exact costs to the end,
  // in which a node is expanded once for each sequence of words that leads to it.
  std::vector<Path> nbest(std::span<const WordId> words, size_t count) const {
    require(words.size() == cost_.size(), "the lattice's arrays differ in length");
    const std::vector<double> to_end = backward(best_of);
    std::vector<Partial> partials{{0, kNone, kNone, 0, 0}};
    // Among equals the newest goes first, which finishes one path instead of widening all.
    std::priority_queue<std::pair<double, int32_t>> queue;
    const auto push = [&](const Partial& partial, double remaining) {
      if (partial.cost + remaining == kNoPath) return;
      queue.emplace(-(partial.cost + remaining), int32_t(partials.size()));
      partials.push_back(partial);
    };
    queue.emplace(-to_end[0], 0);
    std::unordered_map<uint64_t, int32_t> prefixes;
    std::unordered_set<uint64_t> expanded;
    std::vector<Path> paths;
    while (!queue.empty() && paths.size() < count) {
      const int32_t index = queue.top().second;
      queue.pop();
      const Partial here = partials[index];
      if (!expanded.insert(pack(here.node, here.prefix)).second) continue;
      if (here.node == kNone) {
        paths.push_back(trace(partials, here.parent));
        continue;
      }
      push({kNone, index, kNone, here.prefix, here.cost + final_cost_[here.node]}, 0);
      for (ArcId arc : arcs_from(here.node)) {
        int32_t prefix = here.prefix;
        if (words[arc] != 0) {
          prefix = prefixes.emplace(pack(prefix, words[arc]), prefixes.size() + 1).first->second;
        }
        push({target_[arc], index, arc, prefix, here.cost + cost_[arc]}, to_end[target_[arc]]);
      }
    }
    return paths;
  }

 private:
  struct Partial {
    NodeId node;  // kNone once the path has ended.
    int32_t parent;
    ArcId arc;
    int32_t prefix;  // Names the words so far.
    double cost;
  };

  static uint64_t pack(int32_t a, int32_t b) { return uint64_t(uint32_t(a)) << 32 | uint32_t(b); }

  static Path trace(const std::vector<Partial>& partials, int32_t index) {
    Path path{{}, partials[index].node};
    for (; index != 0; index = partials[index].parent) path.arcs.push_back(partials[index].arc);
    std::reverse(path.arcs.begin(), path.arcs.end());
    return path;
  }

  void group_arcs() {
    first_.assign(final_cost_.size() + 1, 0);
    for (NodeId node : source_) ++first_[node];
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
    arcs_.resize(source_.size());
    for (ArcId arc = ArcId(source_.size()); arc-- > 0;) arcs_[--first_[source_[arc]]] = arc;
  }

  // Nodes that are sorted stay so. Sums then round as Kaldi's do, which decides its MBR's ties.
  void sort_nodes() {
    if (std::ranges::equal(source_, target_, std::less())) {
      order_.resize(final_cost_.size());
      return std::iota(order_.begin(), order_.end(), 0);
    }
    std::vector<int32_t> waiting(final_cost_.size(), 0);
    for (NodeId node : target_) ++waiting[node];
    for (size_t node = 0; node < waiting.size(); ++node) {
      if (waiting[node] == 0) order_.push_back(NodeId(node));
    }
    for (size_t next = 0; next < order_.size(); ++next) {
      for (ArcId arc : arcs_from(order_[next])) {
        if (--waiting[target_[arc]] == 0) order_.push_back(target_[arc]);
      }
    }
    require(order_.size() == waiting.size(), "the lattice has a cycle");
  }

  std::span<const NodeId> source_, target_;
  std::span<const double> cost_, final_cost_;
  std::vector<int32_t> first_;
  std::vector<ArcId> arcs_;
  std::vector<NodeId> order_;  // Topological.
};

}  // namespace leanbeam
