// The time-asynchronous second pass of Ogawa, Noda and Matsunaga, over a word lattice from right
// to left. Shortest-first and A* differ only in which hypothesis is extended next.
#pragma once

#include <algorithm>
#include <deque>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "base/common.hpp"
#include "rescoring/backward_lm.hpp"
#include "rescoring/backward_viterbi.hpp"

namespace leanbeam {

struct WordArc {
  NodeId source, target;  // Nodes are numbered in order of time.
  int32_t lm_word;        // kNone for a pause.
  int32_t first_phone, end_phone;
  float cost;   // All but the language model's and that of scoring its phones.
  float reach;  // The first pass's cost from the start to its end: the heuristic.
};

struct WordGraph {
  std::span<const WordArc> arcs;
  std::span<const int32_t> phones;
  std::span<const int32_t> node_frame;
};

struct StackOptions {
  bool shortest_first;
  size_t stack_limit;
  float envelope;
  int32_t free_frames;  // By which a word boundary may move either way.
  float heuristic_weight;
  float lm_weight;
};

struct StackOutcome {
  std::vector<ArcId> arcs;
  float cost;
};

// With no acoustics, arcs have no phones and keep the cost that the first pass gave them.
class StackSearch {
 public:
  StackSearch(const WordGraph& graph, const Acoustics* acoustics, BackwardLm lm,
              const StackOptions& options)
      : graph_(checked(graph, acoustics)),
        acoustics_(acoustics),
        lm_(std::move(lm)),
        options_(options),
        envelope_(graph.node_frame.back(), options.envelope),
        silence_(acoustics ? acoustics->model.silence : 0) {
    require(options.stack_limit > 0 && options.free_frames >= 0, "an option is out of range");
    group_arcs();
  }

  // Nothing if every hypothesis is lost, or if A* goes on too long.
  std::optional<StackOutcome> run() {
    const NodeId end = NodeId(graph_.node_frame.size() - 1);
    const LmStep step = lm_.end();
    const Onward nothing{graph_.node_frame[end], {options_.lm_weight * step.cost}};
    for (const Entrance& entrance : entrances_[end]) {
      offer({end, &entrance, silence_, step.next, kNone, kNone}, nothing);
    }
    size_t patience = options_.shortest_first ? SIZE_MAX : kMostExtensions * (end + 1);
    for (; !by_turn_.empty() && patience > 0; --patience) {
      const int32_t next = by_turn_.begin()->second;
      remove(next);
      if (hypotheses_[next].node == 0) return outcome(next);
      extend(next);
      if (by_turn_.empty() && options_.shortest_first) extend_whatever_it_costs(next);
      hypotheses_[next].onward = {};
    }
    return std::nullopt;
  }

 private:
  static constexpr size_t kMostExtensions = 2000;  // For each node.

  // The arcs into a node whose last phones are alike as context. A hypothesis commits to one such
  // group, so that its own first phone can be scored at once.
  struct Entrance {
    int32_t context;
    float reach;
    std::vector<ArcId> arcs;
  };

  struct Hypothesis {
    NodeId node;
    const Entrance* entrance;
    int32_t context;  // Of its first phone.
    History lm_state;
    int32_t parent;
    ArcId arc;
    float estimate = 0;  // The paper's f, as a cost.
    Onward onward = {};

    auto future() const { return std::tuple(entrance, context, lm_state); }
  };

  static WordGraph checked(const WordGraph& graph, const Acoustics* acoustics) {
    const auto& frames = graph.node_frame;
    require(!frames.empty() && frames[0] == 0 && std::ranges::is_sorted(frames),
            "the lattice's nodes are not in order of time");
    require(!acoustics || size_t(frames.back()) * acoustics->num_units == acoustics->scores.size(),
            "the scores and the lattice differ in length");
    for (const WordArc& arc : graph.arcs) {
      require(in_range(arc.target, frames.size()) && in_range(arc.source, arc.target) &&
                  (!acoustics || (in_range(arc.first_phone, arc.end_phone) &&
                                  size_t(arc.end_phone) <= graph.phones.size())),
              "a word of the lattice has no place or no phones");
    }
    for (int32_t phone : graph.phones) {
      require(acoustics && in_range(phone, acoustics->model.num_phones()), "no such phone");
    }
    return graph;
  }

  int32_t context_of(int32_t position) const {
    return acoustics_ ? acoustics_->model.context_of(graph_.phones[position]) : 0;
  }

  void group_arcs() {
    entrances_.resize(graph_.node_frame.size());
    entrances_[0].push_back({silence_, 0, {}});
    for (ArcId id = 0; size_t(id) < graph_.arcs.size(); ++id) {
      const WordArc& arc = graph_.arcs[id];
      const int32_t context = context_of(arc.end_phone - 1);
      auto& groups = entrances_[arc.target];
      auto group = std::ranges::find(groups, context, &Entrance::context);
      if (group == groups.end()) group = groups.insert(group, {context, arc.reach, {}});
      group->reach = std::min(group->reach, arc.reach);
      group->arcs.push_back(id);
    }
  }

  void extend(int32_t number) {
    const Hypothesis& from = hypotheses_[number];
    for (ArcId id : from.entrance->arcs) {
      const WordArc& arc = graph_.arcs[id];
      const LmStep step =
          arc.lm_word == kNone ? LmStep{0, from.lm_state} : lm_.prepend(from.lm_state, arc.lm_word);
      after_ = from.onward;
      // Paid at once, a rare word's cost would put it outside the envelope before it is heard.
      const float share = (arc.cost + options_.lm_weight * step.cost) /
                          float(std::max(arc.end_phone - arc.first_phone, 1));
      const auto pay = [&] {
        for (float& cost : after_.costs) cost += share;
      };
      pay();
      int32_t right = from.context;
      for (int32_t p = arc.end_phone - 1; p > arc.first_phone; right = context_of(p--)) {
        prepend(arc, p, context_of(p - 1), right);
        std::swap(before_, after_);
        pay();
      }
      for (const Entrance& entrance : entrances_[arc.source]) {
        prepend(arc, arc.first_phone, entrance.context, right);
        offer({arc.source, &entrance, context_of(arc.first_phone), step.next, number, id}, before_);
      }
    }
  }

  // So that the envelope alone can never leave shortest-first without a result.
  void extend_whatever_it_costs(int32_t number) {
    envelope_.lifted = true;
    extend(number);
    envelope_.lifted = false;
  }

  // From `after_` to `before_`, through one phone of an arc.
  void prepend(const WordArc& arc, int32_t position, int32_t left, int32_t right) {
    const int32_t start = graph_.node_frame[arc.source];
    if (!acoustics_) {
      const float cost = after_.costs[0];
      before_ = {start, {cost <= envelope_.limit(start, cost) ? cost : kInfinity}};
    } else if (after_.costs.empty()) {
      before_.costs.clear();
    } else {
      const int32_t earliest = std::max(start - options_.free_frames, 0);
      acoustics_->prepend(acoustics_->model.label(graph_.phones[position], left, right), after_,
                          earliest + 3 * (position - arc.first_phone), envelope_, before_);
    }
  }

  // It is judged at the node's own frame, the only one for which the heuristic is known.
  void offer(Hypothesis hypothesis, const Onward& onward) {
    const int32_t frame = graph_.node_frame[hypothesis.node];
    const int32_t last = std::min(onward.last, hypothesis.node ? frame + options_.free_frames : 0);
    float estimate = onward.at(frame) + options_.heuristic_weight * hypothesis.entrance->reach;
    if (hypothesis.node == 0) estimate += options_.lm_weight * lm_.start(hypothesis.lm_state);
    if (!(estimate < kInfinity)) return;
    if (by_estimate_.size() >= options_.stack_limit && estimate >= by_estimate_.rbegin()->first) {
      return;
    }
    const int32_t number = int32_t(hypotheses_.size());
    const auto [rival, is_new] = best_.emplace(hypothesis.future(), number);
    if (!is_new) {
      if (hypotheses_[rival->second].estimate <= estimate) return;
      remove(std::exchange(rival->second, number));
    }
    hypothesis.estimate = estimate;
    hypothesis.onward = {last, {onward.costs.begin() + (onward.last - last), onward.costs.end()}};
    hypotheses_.push_back(std::move(hypothesis));
    by_turn_.emplace(turn(number), number);
    by_estimate_.emplace(estimate, number);
    if (by_estimate_.size() > options_.stack_limit) {
      const int32_t worst = by_estimate_.rbegin()->second;
      remove(worst);
      best_.erase(hypotheses_[worst].future());
    }
  }

  std::pair<NodeId, float> turn(int32_t number) const {
    const Hypothesis& hypothesis = hypotheses_[number];
    return {options_.shortest_first ? -hypothesis.node : 0, hypothesis.estimate};
  }

  void remove(int32_t number) {
    by_turn_.erase({turn(number), number});
    by_estimate_.erase({hypotheses_[number].estimate, number});
  }

  StackOutcome outcome(int32_t number) const {
    StackOutcome found{{}, hypotheses_[number].estimate};
    for (; hypotheses_[number].parent != kNone; number = hypotheses_[number].parent) {
      found.arcs.push_back(hypotheses_[number].arc);
    }
    return found;
  }

  WordGraph graph_;
  const Acoustics* acoustics_;
  BackwardLm lm_;
  StackOptions options_;
  Envelope envelope_;
  int32_t silence_;
  std::vector<std::vector<Entrance>> entrances_;

  std::deque<Hypothesis> hypotheses_;
  // The stack, in the order of extension and in that of pruning.
  std::set<std::pair<std::pair<NodeId, float>, int32_t>> by_turn_;
  std::set<std::pair<float, int32_t>> by_estimate_;
  // Of the hypotheses that have the same future, only the best goes on.
  std::map<std::tuple<const Entrance*, int32_t, History>, int32_t> best_;
  Onward after_, before_;
};

}  // namespace leanbeam
