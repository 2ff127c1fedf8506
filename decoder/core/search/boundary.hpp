// The moment between two frames: the nodes that paths reach, and the arcs that take no time.
#pragma once

#include <algorithm>
#include <vector>

#include "base/common.hpp"
#include "base/pair_index.hpp"
#include "graph/compiled_graph.hpp"
#include "graph/ngram.hpp"
#include "search/lattice_recorder.hpp"
#include "search/observers/trace.hpp"
#include "search/pruning/frame_beam.hpp"
#include "search/tokens.hpp"

namespace leanbeam {

// Costs here are relative to `base_cost`, like those of the tokens.
template <class Trail>
class Boundary {
 public:
  std::vector<Node> nodes;

  Boundary(const Network& network, LanguageModel& lm, LatticeRecorder<Trail>& recorder)
      : network_(network), lm_(lm), recorder_(recorder) {}

  void open(int32_t frame, double base_cost) {
    index_.reset(nodes.size());
    nodes.clear();
    queue_.clear();
    frame_ = frame;
    base_cost_ = base_cost;
  }

  void arrive_at_start() {
    arrive({.state = network_.graph.start, .history = lm_.start(), .has_lifeline = true}, kNone,
           kNone);
  }

  // A path that came along `trail` leaves its arc, and reaches what `path` describes.
  void leave_arc(const Node& path, const Trail& trail, ArcId arc, float graph_cost) {
    const NodeId node = arrive(path, trail.node, arc);
    recorder_.add_link(trail, node, arc, graph_cost, base_cost_ + path.cost);
  }

  // Bellman-Ford, since the language model can make an arc's cost negative.
  void follow_epsilons(float beam, Census& census) {
    passages_.clear();
    for (size_t round = 0; !queue_.empty(); ++round) {
      require(round <= nodes.size(), "the graph has an epsilon cycle of negative cost");
      round_.swap(queue_);
      queue_.clear();
      for (int32_t position : round_) {
        __builtin_prefetch(&network_.gate(network_.exits(nodes[position].state).first->arc));
      }
      for (int32_t position : round_) take_epsilons(position, beam);
    }
    for (const Passage& passage : passages_) link(passage, census);
  }

  // A node's rivals are in the same state with other histories. They will hear the same, so a
  // node that is behind them seldom catches up.
  void measure_rivalry() {
    if (!network_.graph.ngram) return;
    best_in_state_.resize(network_.num_states(), kInfinity);
    float* best = best_in_state_.data();
    for (const Node& node : nodes) best[node.state] = std::min(best[node.state], node.cost);
    for (Node& node : nodes) node.rivalry = node.cost - best[node.state];
    for (const Node& node : nodes) best[node.state] = kInfinity;
  }

  // The last word of a CTC path needs no separator after it: those arcs now take no time.
  void imply_separators() {
    for (size_t position = 0, reached = nodes.size(); position < reached; ++position) {
      const Node node = nodes[position];
      if (network_.final_cost(node.state) < kInfinity) continue;
      for (const Probe& probe : network_.emitting(node.state)) {
        if (probe.first_unit != network_.graph.separator) continue;
        const Gate& gate = network_.gate(probe.arc);
        const LmStep step = lm_.through(gate, node.history);
        Trail trail = trail_from(node, probe, gate, step);
        if constexpr (Trail::kTraces) trail.observe({0, 0});
        leave_arc(after(node, gate, step), trail, probe.arc, step.cost);
      }
    }
  }

  std::vector<End> final_nodes() const {
    std::vector<End> ends;
    for (const Node& node : nodes) {
      const float cost = network_.final_cost(node.state);
      if (cost == kInfinity) continue;
      const float ending = cost + lm_.finish(node.history);
      if (ending < kInfinity) ends.push_back({node.id, ending, base_cost_ + node.cost + ending});
    }
    return ends;
  }

  static Trail trail_from(const Node& node, const Probe& probe, const Gate& gate, LmStep step) {
    Trail trail{node.id};
    if constexpr (Trail::kTraces) {
      trail.rivalry = node.rivalry;
      trail.handicap = std::max(probe.hope - gate.offset - step.cost, 0.f);
    }
    return trail;
  }

 private:
  // Through an arc that takes no time.
  struct Passage {
    const Probe* probe;
    LmStep step;
    int32_t position;
    float cost_then;
    NodeId reached;
  };

  static Node after(Node node, const Gate& gate, LmStep step) {
    node.state = gate.target;
    node.history = step.next;
    node.cost += step.cost;
    node.words += gate.word != 0;
    return node;
  }

  NodeId arrive(const Node& path, NodeId from, ArcId arc) {
    Node* node = index_.find(nodes, path.state, path.history);
    if (!node) {
      node = &nodes.emplace_back(path);
      node->id = recorder_.add_node();
      index_.add_last(nodes);
    } else {
      node->has_lifeline |= path.has_lifeline;
      if (path.cost >= node->cost) return node->id;
      node->cost = path.cost;
      node->ahead = path.ahead;
      node->words = path.words;
    }
    recorder_.set_best(node->id, {from, arc, frame_}, base_cost_ + path.cost);
    const Exits& exits = network_.exits(path.state);
    if (exits.epsilons && !node->queued) {
      __builtin_prefetch(exits.first);
      node->queued = true;
      queue_.push_back(int32_t(node - nodes.data()));
    }
    return node->id;
  }

  void take_epsilons(int32_t position, float beam) {
    nodes[position].queued = false;
    const Node node = nodes[position];
    const float deficit = node.cost + node.ahead;
    if (node.has_lifeline) beam = kWidestBeam;
    for (const Probe& probe : network_.epsilons(node.state)) {
      if (deficit + probe.hope > beam) break;
      const Gate& gate = network_.gate(probe.arc);
      const LmStep step = lm_.through(gate, node.history);
      if (!survives(deficit + step.cost, gate.offset, beam)) continue;
      const NodeId reached = arrive(after(node, gate, step), node.id, probe.arc);
      if (recorder_.keeps_lattice())
        passages_.push_back({&probe, step, position, node.cost, reached});
    }
  }

  void link(const Passage& passage, Census& census) {
    const auto [probe, step, position, cost_then, reached] = passage;
    const Node& node = nodes[position];
    if (node.cost != cost_then) return;  // The node has improved since, and took the arc again.
    const float cost = node.cost + step.cost;
    Trail trail = trail_from(node, *probe, network_.gate(probe->arc), step);
    if constexpr (Trail::kTraces) {
      const Deficits deficits{cost - census.lowest_cost, cost + node.ahead};
      trail.observe(deficits);
      census.count(probe->arc, 0, deficits);
    }
    recorder_.add_link(trail, reached, probe->arc, step.cost, base_cost_ + cost);
  }

  const Network& network_;
  LanguageModel& lm_;
  LatticeRecorder<Trail>& recorder_;
  PairIndex index_;
  std::vector<int32_t> queue_, round_;  // Positions in `nodes`.
  std::vector<Passage> passages_;
  std::vector<float> best_in_state_;
  int32_t frame_ = 0;
  double base_cost_ = 0;
};

}  // namespace leanbeam
