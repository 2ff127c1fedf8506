// The hypotheses of one frame: tokens inside arcs, and nodes between them.
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "acoustics/unit_cost.hpp"
#include "base/common.hpp"
#include "graph/compiled_graph.hpp"
#include "search/pruning/class_beams.hpp"

namespace leanbeam {

// A graph state in one history, at the boundary between two frames.
struct Node {
  StateId state;
  History history;
  float cost = 0;
  float ahead = 0;    // Its look-ahead.
  float rivalry = 0;  // How far it is behind the best node in its state.
  NodeId id = kNone;  // The recorder's name for it.
  int32_t chain = kNone;
  uint8_t words = 0;
  bool queued = false;  // Its arcs without input have yet to be followed.
  bool is_greedy = false;

  std::pair<int32_t, int32_t> key() const { return {state, history}; }
};

// An arc in one language-model history, with the best way into each state of its HMM.
// Tokens are told apart by the history *before* the arc's word. Paths whose histories the word
// makes equal then merge at a node, where the lattice can keep both.
template <int States, class Trail>
struct Token {
  std::array<float, States> cost;
  float pruning_cost = kInfinity;  // The least, over its states, of cost plus look-ahead.
  std::array<Trail, States> trail;
  float offset = kInfinity;  // The arc's, plus the least penalty that a path has brought in.
  std::array<int32_t, States> unit;
  int32_t first_transition;
  ArcId arc;
  History history;
  int32_t chain = kNone;
  Cell cell;
  StateId target;
  History next_history;
  float graph_cost;
  UnitSet onward;
  uint8_t words;      // On its path, modulo 256.
  uint8_t arc_depth;  // Known only while class beams are on.
  Region region;
  bool is_greedy = false;  // On the greedy path of a CTC graph, which is never pruned.

  // With no path in it yet.
  Token(const GraphArrays& graph, const ArcHead& head, const ArcBody& body, const Node& from,
        LmStep step, uint8_t depth)
      : first_transition(graph.hmms.topology[body.hmm] * States),
        arc(head.arc),
        history(from.history),
        cell(head.cell),
        target(body.target),
        next_history(step.next),
        graph_cost(step.cost),
        onward(body.onward),
        words(from.words + (body.word != 0)),
        arc_depth(depth),
        region(body.region) {
    cost.fill(kInfinity);
    trail.fill(Trail{from.id});
    std::copy_n(&graph.hmms.units[body.hmm * States], States, unit.begin());
  }

  std::pair<int32_t, int32_t> key() const { return {arc, history}; }
  ClassBeams::Member member() const {
    return {arc_depth, uint8_t(best_state()), words, pruning_cost};
  }

  int best_state() const {
    int best = 0;
    float least = cost[0];
    for (int s = 1; s < States; ++s) {
      best = std::max(best, s * (cost[s] < least));
      least = std::min(least, cost[s]);
    }
    return best;
  }

  // One Viterbi step of a left-to-right HMM. Paths that enter the arc are added afterwards.
  void step(const Transition* out, const UnitCost& unit_cost) {
    for (int s = States - 1; s > 0; --s) {
      const float stay = cost[s] + out[s].stay, move = cost[s - 1] + out[s - 1].leave;
      trail[s] = trail[s - (move < stay)];
      cost[s] = std::min(stay, move) + unit_cost(unit[s]);
    }
    cost[0] += out[0].stay + unit_cost(unit[0]);
  }
};

// A node in which the utterance may end, and what ending there adds.
struct End {
  NodeId node;
  float final_cost;
  double total_cost;
};

}  // namespace leanbeam
