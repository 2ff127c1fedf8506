// Pruned determinisation of a lattice: one path, the best, for each sequence of words.
#pragma once

#include <algorithm>
#include <map>
#include <queue>
#include <span>
#include <tuple>
#include <vector>

#include "base/common.hpp"
#include "lattice/lattice_paths.hpp"

namespace leanbeam {

struct Determinized : Regrouped {
  double beam;  // Narrower than was asked for, if memory ran out.
};

// Subset construction, best first. A state is the set of nodes that some words lead to, each with
// the arcs of its best path that have not been put out yet. Arcs are put out once all agree on
// them.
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
    state_for(close({{0, 0, {}}}), 0);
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

  struct Element {
    NodeId node;
    double cost;  // Of `arcs`.
    std::vector<ArcId> arcs;

    bool operator<(const Element& other) const {
      return std::tie(node, arcs) < std::tie(other.node, other.arcs);
    }
  };
  using Subset = std::vector<Element>;

  struct State {
    const Subset* subset;
    double cost;  // From the start. Best first means that the first way found is the best.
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
    ArcId arc = kNone;
    const Element* seed = nullptr;
  };

  NodeId state_for(Subset subset, double cost) {
    const auto [entry, is_new] = numbers_.emplace(std::move(subset), NodeId(states_.size()));
    if (!is_new) return entry->second;
    states_.push_back({&entry->first, cost});
    std::map<WordId, double> totals;
    const auto offer = [&](WordId word, double total) {
      double& best = totals.emplace(word, total).first->second;
      best = std::min(best, total);
    };
    for (const Element& element : entry->first) {
      bytes_ += sizeof(Element) + element.arcs.size() * sizeof(ArcId);
      offer(0, cost + element.cost + lattice_.final_cost(element.node));
      for (ArcId arc : lattice_.arcs_from(element.node)) {
        const double rest = lattice_.cost(arc) + to_end_[lattice_.target(arc)];
        if (words_[arc] != 0) offer(words_[arc], cost + element.cost + rest);
      }
    }
    for (const auto& [word, total] : totals) {
      if (total <= cutoff_ && total < kNoPath) tasks_.push({total, entry->second, word});
    }
    return entry->second;
  }

  void follow(const Task& task) {
    const State from = states_[task.state];
    if (task.word == 0) {
      const auto total = [&](const Element& e) { return e.cost + lattice_.final_cost(e.node); };
      add_arc(task, kNone, std::ranges::min_element(*from.subset, {}, total)->arcs);
      reached_end_ = true;
      return;
    }
    Subset seeds;
    for (const Element& element : *from.subset) {
      for (ArcId arc : lattice_.arcs_from(element.node)) {
        if (words_[arc] != task.word) continue;
        seeds.push_back({lattice_.target(arc), element.cost + lattice_.cost(arc), element.arcs});
        seeds.back().arcs.push_back(arc);
      }
    }
    Subset subset = close(seeds);
    const std::vector<ArcId> agreed = take_common_prefix(subset);
    add_arc(task, state_for(std::move(subset), from.cost + cost_of(agreed)), agreed);
  }

  // Follows the arcs without words, and keeps the nodes at which a word or the end comes next.
  Subset close(const Subset& seeds) {
    std::priority_queue<int32_t, std::vector<int32_t>, std::greater<>> ranks;
    const auto reach = [&](NodeId node, const Way& way) {
      if (!(way.cost < ways_[node].cost) || to_end_[node] == kNoPath) return;
      if (ways_[node].cost == kNoPath) ranks.push(rank_[node]);
      ways_[node] = way;
    };
    for (const Element& seed : seeds) reach(seed.node, {seed.cost, kNone, &seed});
    Subset subset;
    std::vector<NodeId> visited;
    while (!ranks.empty()) {
      const NodeId node = visited.emplace_back(lattice_.order()[ranks.top()]);
      ranks.pop();
      const Way way = ways_[node];
      bool matters = lattice_.final_cost(node) < kNoPath;
      for (ArcId arc : lattice_.arcs_from(node)) {
        matters |= words_[arc] != 0;
        if (words_[arc] == 0) {
          reach(lattice_.target(arc), {way.cost + lattice_.cost(arc), arc, way.seed});
        }
      }
      if (matters) subset.push_back({node, way.cost, arcs_to(node)});
    }
    for (NodeId node : visited) ways_[node] = {};
    return subset;
  }

  std::vector<ArcId> arcs_to(NodeId node) const {
    std::vector<ArcId> arcs = ways_[node].seed->arcs;
    const size_t seeded = arcs.size();
    for (; ways_[node].arc != kNone; node = lattice_.source(arcs.back())) {
      arcs.push_back(ways_[node].arc);
    }
    std::reverse(arcs.begin() + seeded, arcs.end());
    return arcs;
  }

  std::vector<ArcId> take_common_prefix(Subset& subset) const {
    std::vector<ArcId> prefix = subset[0].arcs;
    for (const Element& element : subset) {
      prefix.erase(std::ranges::mismatch(prefix, element.arcs).in1, prefix.end());
    }
    for (Element& element : subset) {
      element.arcs.erase(element.arcs.begin(), element.arcs.begin() + prefix.size());
      element.arcs.shrink_to_fit();
      element.cost = cost_of(element.arcs);
    }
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

  std::map<Subset, NodeId> numbers_;
  std::vector<State> states_;
  std::priority_queue<Task> tasks_;
  Determinized result_{};
  double cutoff_ = 0;
  size_t bytes_ = 0;
  bool reached_end_ = false;
};

}  // namespace leanbeam
