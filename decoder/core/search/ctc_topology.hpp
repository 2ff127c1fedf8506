// CTC: one state for each arc, and few units that count in a frame. hmm_topology.hpp says what
// the search asks of a topology.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <vector>

#include "acoustics/unit_cost.hpp"
#include "graph/compiled_graph.hpp"
#include "search/tokens.hpp"

namespace leanbeam {

class CtcTopology {
 public:
  static constexpr int kStates = 1;

  explicit CtcTopology(const CompiledGraph& graph) : graph_(graph) {}

  void begin() { common_unit_ = kNone; }

  bool can_skip(const UnitCost& unit_cost) const {
    return common_unit_ != kNone && unit_cost.is_certain(common_unit_);
  }

  bool may_leave(const auto& token, UnitSet shortlist) const { return token.onward & shortlist; }

  void for_each_arc(StateId state, UnitSet shortlist, auto visit) const {
    if (shortlist == kAllUnits) {
      (void)std::ranges::find_if_not(graph_.emitting(state), visit);
      return;
    }
    const StateArcs& arcs = graph_.state_arcs(state);
    const uint8_t* bits = graph_.unit_bits(arcs.first);
    if (arcs.count > 2 * kRun && std::has_single_bit(shortlist)) {
      const uint8_t *end = bits + arcs.count, wanted = std::countr_zero(shortlist);
      for (const uint8_t* next = bits + arcs.epsilons;; ++next) {
        next = static_cast<const uint8_t*>(std::memchr(next, wanted, end - next));
        if (!next || !visit(arcs.first[next - bits])) return;
      }
    }
    for (int32_t first = arcs.epsilons; first < arcs.count; first += kRun) {
      uint32_t hits = first > arcs.epsilons;  // So that `visit` can end a long list with no hit.
      for (int32_t i = 0; i < std::min(arcs.count - first, kRun); ++i) {
        hits |= (shortlist >> bits[first + i] & 1) << i;
      }
      for (; hits; hits &= hits - 1) {
        if (!visit(arcs.first[first + std::countr_zero(hits)])) return;
      }
    }
  }

  // A lexicon is full of dead ends, and if every token is in one the search loses words until the
  // scores happen to lead out again. So the greedy path, which takes each frame's best unit and
  // spells its word out, is kept however far behind it is.
  void before_pruning(const std::vector<Node>& nodes, auto& tokens, const UnitCost& unit_cost,
                      auto enter) {
    if (graph_.arrays.ctc.regions.empty()) return;
    for (const Node& node : nodes) {
      if (!node.is_greedy) continue;
      for_each_arc(node.state, unit_cost.best_units(), [&](const ArcHead& head) {
        if (unit_cost.is_best(head.first_unit) &&
            graph_.body(head.arc).region != Region::kLexicon) {
          enter(node, head);
        }
        return true;
      });
    }
    if (mark_greedy(tokens, unit_cost) && graph_.arrays.ctc.keeps_sure_units) {
      drop_unlikely(tokens, unit_cost);
    }
  }

  void after_pruning(const auto& tokens) {
    const int32_t unit = tokens[0].unit[0];
    const auto has_it = [=](const auto& token) { return token.unit[0] == unit; };
    common_unit_ = std::ranges::all_of(tokens, has_it) ? unit : kNone;
  }

  // The last word needs no separator after it.
  void end_utterance(auto& boundary) const {
    if (graph_.arrays.ctc.separator != kNone) boundary.pass_unheard(graph_.arrays.ctc.separator);
  }

 private:
  static constexpr int32_t kRun = 32;  // Arcs whose units are tested at once.

  // The best token in the frame's best unit, both within a spelling and between words. One is not
  // enough: a piece may end its word or not, and only the next piece tells.
  template <class Token>
  static bool mark_greedy(std::vector<Token>& tokens, const UnitCost& unit_cost) {
    std::array<Token*, 3> best{};
    for (Token& token : tokens) {
      Token*& rival = best[size_t(token.region)];
      if (unit_cost.is_best(token.unit[0]) &&
          (!rival || token.pruning_cost < rival->pruning_cost)) {
        rival = &token;
      }
    }
    if (!best[1] && !best[2]) return false;  // The best unit spells nothing.
    for (Token& token : tokens) token.is_greedy = (&token == best[1]) | (&token == best[2]);
    return true;
  }

  // A unit beyond the unit beam may not last either. Otherwise a path could sit out in a blank any
  // word that costs more in the language model than the blank does in the scores.
  static void drop_unlikely(auto& tokens, const UnitCost& unit_cost) {
    std::erase_if(tokens,
                  [&](const auto& token) { return !unit_cost.is_within_beam(token.unit[0]); });
  }

  const CompiledGraph& graph_;
  int32_t common_unit_ = kNone;  // The unit that all tokens are in, if they are.
};

}  // namespace leanbeam
