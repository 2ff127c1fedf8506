// The moment between two frames: the nodes that paths reach, and the arcs that take no time.
#pragma once

#include <algorithm>
#include <vector>

#include "base/common.hpp"
#include "base/pair_index.hpp"
#include "graph/compiled_graph.hpp"
#include "search/history_cache.hpp"
#include "search/lattice_recorder.hpp"
#include "search/observers/trace.hpp"
#include "search/pruning/frame_beam.hpp"
#include "search/tokens.hpp"

namespace leanbeam {

// Costs here are relative to `base_cost`, like those of the tokens.
template <class Trail, class Histories = HistoryCache>
class Boundary {
 public:
  std::vector<Node> nodes;

  Boundary(const CompiledGraph& graph, Histories& lm, LatticeRecorder<Trail>& recorder)
      : graph_(graph), lm_(lm), recorder_(recorder) {}

  void open(int32_t frame, double base_cost) {
    index_.reset(nodes.size());
    nodes.clear();
    queue_.clear();
    frame_ = frame;
    base_cost_ = base_cost;
  }

  void arrive_at_start() {
    arrive({.state = graph_.arrays.fst.start, .history = lm_.start(), .is_greedy = true}, kNone,
           kNone);
  }

  // A path that came along `trail` leaves its arc, and reaches what `path` describes.
  void leave_arc(const Node& path, const Trail& trail, ArcId arc, float graph_cost) {
    const NodeId node = arrive(path, trail.node, arc);
    recorder_.add_link(trail, node, arc, graph_cost, base_cost_ + path.cost);
  }

  // Bellman-Ford, since the language model can make an arc's cost negative.
  void follow_epsilons(float beam, TokenSamples& sampled) {
    passages_.clear();
    for (size_t round = 0; !queue_.empty(); ++round) {
      require(round <= nodes.size(), "the graph has an epsilon cycle of negative cost");
      round_.swap(queue_);
      queue_.clear();
      for (int32_t position : round_) {
        graph_.prefetch_body(graph_.state_arcs(nodes[position].state).first->arc);
      }
      for (int32_t position : round_) take_epsilons(position, beam);
    }
    for (const Passage& passage : passages_) link(passage, sampled);
  }

  // A node's rivals are in the same state with other histories. They will hear the same, so a
  // node that is behind them seldom catches up.
  void measure_rivalry() {
    if (!graph_.arrays.words.model) return;
    best_in_state_.resize(graph_.num_states(), kInfinity);
    float* best = best_in_state_.data();
    for (const Node& node : nodes) best[node.state] = std::min(best[node.state], node.cost);
    for (Node& node : nodes) node.rivalry = node.cost - best[node.state];
    for (const Node& node : nodes) best[node.state] = kInfinity;
  }

  // Out of the states that are not final, the arcs of this unit now take no time.
  void pass_unheard(int32_t unit) {
    for (size_t position = 0, reached = nodes.size(); position < reached; ++position) {
      const Node node = nodes[position];
      if (graph_.final_cost(node.state) < kInfinity) continue;
      for (const ArcHead& head : graph_.emitting(node.state)) {
        if (head.first_unit != unit) continue;
        const ArcBody& body = graph_.body(head.arc);
        const LmStep step = lm_.through(body, node.history);
        Trail trail = trail_from(node, head, body, step);
        if constexpr (Trail::kTraces) trail.observe({0, 0});
        leave_arc(after(node, body, step), trail, head.arc, step.cost);
      }
    }
  }

  std::vector<End> final_nodes() const {
    std::vector<End> ends;
    for (const Node& node : nodes) {
      const float cost = graph_.final_cost(node.state);
      if (cost == kInfinity) continue;
      const float ending = cost + lm_.end(node.history);
      if (ending < kInfinity) ends.push_back({node.id, ending, base_cost_ + node.cost + ending});
    }
    return ends;
  }

  // What `path` would cost if it ended now, or `bound` if that is less. It makes no nodes, and
  // follows as many arcs without input as a static n-gram has to back off.
  float cheapest_end(const Node& path, float bound, int depth = 5) {
    if (path.cost >= bound) return bound;
    const float final_cost = graph_.final_cost(path.state);
    if (final_cost < kInfinity)
      bound = std::min(bound, path.cost + final_cost + lm_.end(path.history));
    for (const ArcHead& head : graph_.epsilons(path.state)) {
      const ArcBody& body = graph_.body(head.arc);
      if (depth == 0 || body.word != 0) continue;
      bound = cheapest_end(after(path, body, {body.cost, path.history}), bound, depth - 1);
    }
    return bound;
  }

  static Trail trail_from(const Node& node, const ArcHead& head, const ArcBody& body, LmStep step) {
    Trail trail{node.id};
    if constexpr (Trail::kTraces) {
      trail.rivalry = node.rivalry;
      trail.handicap = std::max(head.estimate - body.offset - step.cost, 0.f);
    }
    return trail;
  }

 private:
  // Through an arc that takes no time.
  struct Passage {
    const ArcHead* head;
    LmStep step;
    int32_t position;
    float cost_then;
    NodeId reached;
  };

  static Node after(Node node, const ArcBody& body, LmStep step) {
    node.state = body.target;
    node.history = step.next;
    node.cost += step.cost;
    node.words += body.word != 0;
    return node;
  }

  NodeId arrive(const Node& path, NodeId from, ArcId arc) {
    Node* node = index_.find(nodes, path.state, path.history);
    if (!node) {
      node = &nodes.emplace_back(path);
      node->id = recorder_.add_node();
      index_.add_last(nodes);
    } else {
      node->is_greedy |= path.is_greedy;
      if (path.cost >= node->cost) return node->id;
      node->cost = path.cost;
      node->ahead = path.ahead;
      node->words = path.words;
    }
    recorder_.set_best(node->id, {from, arc, frame_}, base_cost_ + path.cost);
    const StateArcs& state_arcs = graph_.state_arcs(path.state);
    if (state_arcs.epsilons && !node->queued) {
      __builtin_prefetch(state_arcs.first);
      node->queued = true;
      queue_.push_back(int32_t(node - nodes.data()));
    }
    return node->id;
  }

  void take_epsilons(int32_t position, float beam) {
    nodes[position].queued = false;
    const Node node = nodes[position];
    const float deficit = node.cost + node.ahead;
    if (node.is_greedy) beam = kWidestBeam;
    for (const ArcHead& head : graph_.epsilons(node.state)) {
      if (deficit + head.estimate > beam) break;
      const ArcBody& body = graph_.body(head.arc);
      const LmStep step = lm_.through(body, node.history);
      if (!survives(deficit + step.cost, body.offset, beam)) continue;
      const NodeId reached = arrive(after(node, body, step), node.id, head.arc);
      if (recorder_.keeps_lattice())
        passages_.push_back({&head, step, position, node.cost, reached});
    }
  }

  void link(const Passage& passage, TokenSamples& sampled) {
    const auto [head, step, position, cost_then, reached] = passage;
    const Node& node = nodes[position];
    if (node.cost != cost_then) return;  // The node has improved since, and took the arc again.
    const float cost = node.cost + step.cost;
    Trail trail = trail_from(node, *head, graph_.body(head->arc), step);
    if constexpr (Trail::kTraces) {
      const Deficits deficits{cost - sampled.lowest_cost, cost + node.ahead};
      trail.observe(deficits);
      sampled.count(head->arc, 0, deficits);
    }
    recorder_.add_link(trail, reached, head->arc, step.cost, base_cost_ + cost);
  }

  const CompiledGraph& graph_;
  Histories& lm_;
  LatticeRecorder<Trail>& recorder_;
  PairIndex index_;
  std::vector<int32_t> queue_, round_;  // Positions in `nodes`.
  std::vector<Passage> passages_;
  std::vector<float> best_in_state_;
  int32_t frame_ = 0;
  double base_cost_ = 0;
};

}  // namespace leanbeam
