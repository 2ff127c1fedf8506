// A topology says how tokens move from frame to frame. This is the plain one; CTC has shortcuts.
#pragma once

#include <algorithm>

#include "acoustics/unit_cost.hpp"
#include "graph/compiled_graph.hpp"

namespace leanbeam {

// Left-to-right HMMs.
template <int States>
class HmmTopology {
 public:
  static constexpr int kStates = States;

  explicit HmmTopology(const CompiledGraph& graph) : graph_(graph) {}

  void begin() {}

  // Every token would stay where it is, at the frame's lowest cost.
  bool can_skip(const UnitCost&) const { return false; }

  // False if no arc after the token's can be entered in this frame.
  bool may_leave(const auto& /*token*/, UnitSet /*shortlist*/) const { return true; }

  // Calls `visit` on the emitting arcs that may read one of these units, until it returns false.
  void for_each_arc(StateId state, UnitSet /*shortlist*/, auto visit) const {
    (void)std::ranges::find_if_not(graph_.emitting(state), visit);
  }

  // May `enter(node, arc)` whatever the beam, and mark tokens that must not be pruned.
  void before_pruning(const auto& /*nodes*/, auto& /*tokens*/, const UnitCost&, auto /*enter*/) {}
  void after_pruning(const auto& /*tokens*/) {}
  void end_utterance(auto& /*boundary*/) const {}

 private:
  const CompiledGraph& graph_;
};

}  // namespace leanbeam
