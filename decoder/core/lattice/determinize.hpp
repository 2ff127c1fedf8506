// Pruned determinisation of a lattice: one path, the best, for each sequence of words.
#pragma once

#include <algorithm>
#include <deque>
#include <map>
#include <queue>
#include <span>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <vector>

#include "base/common.hpp"
#include "lattice/lattice_paths.hpp"

namespace leanbeam {

struct Determinized : Regrouped {
  double beam;  // Narrower than was asked for, if memory ran out.
};

// Subset construction, best first. A state is the set of nodes that some words lead to, each with
// the arcs of its best path that have not been put out yet. Arcs are put out once all agree on
// them. Those paths are branches of one tree, so none is ever copied.
class Determinizer {
 public:
  Determinizer(const LatticePaths& lattice, std::span<const WordId> words)
      : lattice_(lattice),
        words_(words),
        to_end_(lattice.backward(best_of)),
        rank_(lattice.ranks()),
        ways_(lattice.num_nodes()) {
    require(words.size() == lattice.num_arcs(), "the lattice's arrays differ in length");
  }

  // The result may have dead ends, where the paths on from a state were beyond the beam.
  Determinized run(double beam, size_t max_bytes) {
    result_.beam = beam;
    cutoff_ = to_end_[0] + beam + kRounding;
    state_for(close({0, {{0, 0, 0, 0}}}), 0);
    while (!tasks_.empty()) {
      const Task task = tasks_.top();
      tasks_.pop();
      if (bytes_ > max_bytes && reached_end_) {
        result_.beam = std::max(task.total - to_end_[0], 0.);
        break;
      }
      follow(task);
    }
    return std::move(result_);
  }

 private:
  static constexpr double kRounding = 1e-4;

  using BranchId = int32_t;

  // A path is its last arc and the path before that, which has a lower number.
  struct Branch {
    BranchId parent;
    ArcId arc;
  };

  struct Element {
    NodeId node;
    BranchId path;
    double cost;      // Of the arcs from its subset's root on.
    uint64_t digest;  // The sum of their `mixed` numbers, which tells paths apart.
  };

  struct Subset {
    BranchId root;
    std::vector<Element> elements;

    uint64_t digest() const {
      uint64_t sum = 0;
      for (const Element& element : elements)
        sum += mixed(element.digest + mixed(~uint64_t(element.node)));
      return sum;
    }
  };

  struct State {
    Subset subset;
    double cost;  // From the start. Best first means that the first way found is the best.
  };

  // Where some seeds have led before, and the arcs that were agreed on along the way.
  struct Closure {
    NodeId state;
    std::vector<ArcId> agreed;
  };

  // Follow one word out of a state, or with word 0, end there.
  struct Task {
    double total;
    NodeId state;
    WordId word;

    bool operator<(const Task& other) const {
      return std::tie(other.total, state) < std::tie(total, other.state);
    }
  };

  // The best way found into a node while following arcs without words.
  struct Way {
    double cost = kNoPath;
    uint64_t digest = 0;
    ArcId arc = kNone;
    BranchId path = kNone;  // Known at a seed, and elsewhere once it is needed.
  };

  // The finaliser of splitmix64.
  static uint64_t mixed(uint64_t x) {
    x += 0x9E3779B97F4A7C15ull;
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ull;
    x = (x ^ x >> 27) * 0x94D049BB133111EBull;
    return x ^ x >> 31;
  }

  NodeId state_for(Subset subset, double cost) {
    const auto [entry, is_new] = numbers_.emplace(subset.digest(), NodeId(states_.size()));
    if (!is_new) return entry->second;
    std::map<WordId, double> totals;
    const auto offer = [&](WordId word, double total) {
      double& best = totals.emplace(word, total).first->second;
      best = std::min(best, total);
    };
    for (const Element& element : subset.elements) {
      offer(0, cost + element.cost + lattice_.final_cost(element.node));
      for (ArcId arc : lattice_.arcs_from(element.node)) {
        const double rest = lattice_.cost(arc) + to_end_[lattice_.target(arc)];
        if (words_[arc] != 0) offer(words_[arc], cost + element.cost + rest);
      }
    }
    for (const auto& [word, total] : totals) {
      if (total <= cutoff_ && total < kNoPath) tasks_.push({total, entry->second, word});
    }
    subset.elements.shrink_to_fit();
    bytes_ += sizeof(State) + subset.elements.size() * sizeof(Element);
    states_.push_back({std::move(subset), cost});
    return entry->second;
  }

  void follow(const Task& task) {
    const State& from = states_[task.state];
    if (task.word == 0) {
      const auto total = [&](const Element& e) { return e.cost + lattice_.final_cost(e.node); };
      const Element& best = *std::ranges::min_element(from.subset.elements, {}, total);
      add_arc(task, kNone, arcs_between(from.subset.root, best.path));
      reached_end_ = true;
      return;
    }
    const size_t branches = tree_.size(), states = states_.size();
    Subset seeds = after_word(from.subset, task.word);
    std::vector<ArcId> agreed = take_common_prefix(seeds);
    const auto [entry, is_new] = closures_.try_emplace(seeds.digest());
    Closure& closure = entry->second;
    if (is_new) {
      Subset subset = close(seeds);
      closure.agreed = take_common_prefix(subset);
      const double cost = from.cost + cost_of(agreed) + cost_of(closure.agreed);
      closure.state = state_for(std::move(subset), cost);
      bytes_ += 2 * sizeof(Closure) + closure.agreed.size() * sizeof(ArcId);
    }
    if (states_.size() == states) tree_.resize(branches);
    bytes_ += (tree_.size() - branches) * sizeof(Branch);
    agreed.insert(agreed.end(), closure.agreed.begin(), closure.agreed.end());
    add_arc(task, closure.state, agreed);
  }

  // The best way through an arc of this word into each node.
  Subset after_word(const Subset& from, WordId word) {
    std::vector<Element> seeds;
    for (const auto& [node, path, cost, digest] : from.elements) {
      for (ArcId arc : lattice_.arcs_from(node)) {
        if (words_[arc] != word) continue;
        seeds.push_back({lattice_.target(arc), branch(path, arc), cost + lattice_.cost(arc),
                         digest + mixed(arc)});
      }
    }
    std::ranges::sort(seeds, {}, [](auto& e) { return std::tie(e.node, e.cost, e.path); });
    seeds.erase(std::ranges::unique(seeds, {}, &Element::node).begin(), seeds.end());
    return {from.root, std::move(seeds)};
  }

  // Follows the arcs without words, and keeps the nodes at which a word or the end comes next.
  Subset close(const Subset& seeds) {
    std::priority_queue<int32_t, std::vector<int32_t>, std::greater<>> ranks;
    const auto reach = [&](NodeId node, const Way& way) {
      if (!(way.cost < ways_[node].cost) || to_end_[node] == kNoPath) return;
      if (ways_[node].cost == kNoPath) ranks.push(rank_[node]);
      ways_[node] = way;
    };
    for (const Element& seed : seeds.elements) {
      reach(seed.node, {seed.cost, seed.digest, kNone, seed.path});
    }
    Subset subset{seeds.root, {}};
    std::vector<NodeId> visited;
    while (!ranks.empty()) {
      const NodeId node = visited.emplace_back(lattice_.order()[ranks.top()]);
      ranks.pop();
      const Way way = ways_[node];
      bool matters = lattice_.final_cost(node) < kNoPath;
      for (ArcId arc : lattice_.arcs_from(node)) {
        matters |= words_[arc] != 0;
        if (words_[arc] != 0) continue;
        reach(lattice_.target(arc), {way.cost + lattice_.cost(arc), way.digest + mixed(arc), arc});
      }
      if (matters) subset.elements.push_back({node, path_to(node), way.cost, way.digest});
    }
    for (NodeId node : visited) ways_[node] = {};
    return subset;
  }

  BranchId branch(BranchId parent, ArcId arc) {
    require(tree_.size() < INT32_MAX, "the lattice is too large to determinise");
    tree_.push_back({parent, arc});
    return BranchId(tree_.size() - 1);
  }

  BranchId path_to(NodeId node) {
    for (; ways_[node].path == kNone; node = lattice_.source(ways_[node].arc)) {
      pathless_.push_back(node);
    }
    BranchId path = ways_[node].path;
    for (; !pathless_.empty(); pathless_.pop_back()) {
      Way& way = ways_[pathless_.back()];
      path = way.path = branch(path, way.arc);
    }
    return path;
  }

  std::vector<ArcId> arcs_between(BranchId root, BranchId path) const {
    std::vector<ArcId> arcs;
    for (; path != root; path = tree_[path].parent) arcs.push_back(tree_[path].arc);
    std::ranges::reverse(arcs);
    return arcs;
  }

  // Moves the root up to where the paths part, and gives the arcs that it passes.
  std::vector<ArcId> take_common_prefix(Subset& subset) const {
    BranchId fork = subset.elements[0].path;
    for (const Element& element : subset.elements) {
      for (BranchId path = element.path; path != fork && fork != subset.root;) {
        BranchId& later = path > fork ? path : fork;
        later = tree_[later].parent;
      }
    }
    const std::vector<ArcId> prefix = arcs_between(std::exchange(subset.root, fork), fork);
    const double cost = cost_of(prefix);
    uint64_t digest = 0;
    for (ArcId arc : prefix) digest += mixed(arc);
    for (Element& element : subset.elements) element.cost -= cost, element.digest -= digest;
    return prefix;
  }

  double cost_of(const std::vector<ArcId>& arcs) const {
    double cost = 0;
    for (ArcId arc : arcs) cost += lattice_.cost(arc);
    return cost;
  }

  void add_arc(const Task& task, NodeId target, const std::vector<ArcId>& run) {
    result_.add(task.state, target, task.word, run);
    bytes_ += (4 + run.size()) * sizeof(int32_t);
  }

  const LatticePaths& lattice_;
  std::span<const WordId> words_;
  std::vector<double> to_end_;
  std::vector<int32_t> rank_;
  std::vector<Way> ways_;
  std::vector<NodeId> pathless_;

  std::deque<Branch> tree_{{kNone, kNone}};
  std::unordered_map<uint64_t, NodeId> numbers_;  // Both by the digest of a subset.
  std::unordered_map<uint64_t, Closure> closures_;
  std::vector<State> states_;
  std::priority_queue<Task> tasks_;
  Determinized result_{};
  double cutoff_ = 0;
  size_t bytes_ = 0;
  bool reached_end_ = false;
};

}  // namespace leanbeam
