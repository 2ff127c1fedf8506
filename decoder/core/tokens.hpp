// The hypotheses of one frame: tokens inside arcs, and nodes between them.
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "common.hpp"
#include "network.hpp"

namespace leanbeam {

// An arc in one language-model history, with the best way into each state of its HMM.
// Tokens are told apart by the history *before* the arc's word. Paths whose histories the word
// makes equal then merge at a node, where the lattice can keep both.
template <int States, class Trail>
struct Token {
  std::array<float, States> cost;
  std::array<Trail, States> trail;  // Whatever the recorder carries along a path.
  std::array<int32_t, States> unit;
  int32_t first_transition;
  PhonePair where;
  UnitSet onward;
  Place place;
  bool has_lifeline;
  float outlook;  // The least, over its states, of cost plus look-ahead.
  float offset;
  float graph_cost;
  ArcId arc;
  StateId target;
  History history;
  History next_history;
  int32_t chain;

  std::pair<int32_t, int32_t> key() const { return {arc, history}; }

  int best_state() const { return int(std::ranges::min_element(cost) - cost.begin()); }

  // One Viterbi step of a left-to-right HMM. Paths that enter the arc are added afterwards.
  template <class UnitCost>
  void step(const Transition* transitions, UnitCost unit_cost) {
    const Transition* out = transitions + first_transition;
    for (int s = States - 1; s > 0; --s) {
      const float stay = cost[s] + out[s].stay, move = cost[s - 1] + out[s - 1].leave;
      trail[s] = trail[s - (move < stay)];
      cost[s] = std::min(stay, move) + unit_cost(unit[s]);
    }
    cost[0] += out[0].stay + unit_cost(unit[0]);
  }
};

// A graph state in one history, at the boundary between two frames.
struct Node {
  StateId state;
  History history;
  float cost;
  NodeId id;  // The recorder's name for it.
  int32_t chain;
  bool queued;  // Its arcs without input have yet to be followed.
  bool has_lifeline;

  std::pair<int32_t, int32_t> key() const { return {state, history}; }
};

// A node in which the utterance may end, and what ending there adds.
struct End {
  NodeId node;
  float final_cost;
  double total_cost;
};

}  // namespace leanbeam
