// Time-synchronous Viterbi beam search. The topology, the look-ahead and what a path carries are
// its compile-time policies. Start reading at `search_frame`.
#pragma once

#include <algorithm>
#include <vector>

#include "acoustics/scores.hpp"
#include "acoustics/unit_cost.hpp"
#include "base/common.hpp"
#include "base/pair_index.hpp"
#include "graph/compiled_graph.hpp"
#include "search/boundary.hpp"
#include "search/history_cache.hpp"
#include "search/lattice_recorder.hpp"
#include "search/observers/observers.hpp"
#include "search/pruning/class_beams.hpp"
#include "search/pruning/frame_beam.hpp"
#include "search/pruning/look_ahead.hpp"
#include "search/search.hpp"
#include "search/tokens.hpp"

namespace leanbeam {

// A pruning cost is a cost plus its look-ahead. Between frames it is also a deficit: the best one
// has been moved into `base_cost_`, a double, so that precision does not depend on the duration.
template <class Topology, class LookAhead, class Trail>
class BeamSearch final : public Search {
  static constexpr int kStates = Topology::kStates;
  static constexpr int kPrefetch = 8;  // Items ahead in a list.
  using ArcToken = Token<kStates, Trail>;

 public:
  BeamSearch(const CompiledGraph& graph, const SearchOptions& options, LookAhead ahead)
      : graph_(graph),
        topology_(graph),
        beam_(options.beams),
        classes_(options.classes),
        lm_(graph.arrays.words, options.context),
        ahead_(std::move(ahead)),
        recorder_(options.lattice_beam),
        boundary_(graph, lm_, recorder_),
        row_(graph.arrays.hmms.num_units) {}

  void begin(std::span<const Step> tracked) override {
    tokens_.clear();
    ahead_.clear();
    recorder_.clear();
    topology_.begin();
    beam_.begin();
    observers_.begin(tracked, graph_, lm_);
    classes_.begin(!tracked.empty());
    frame_ = 0;
    evaluated_ = 0;
    base_cost_ = 0;
    running_ = true;
  }

  void advance(const Frames& frames) override {
    require(running_, "call begin() first");
    for (size_t row = frames.first; row < frames.end; ++row) {
      const UnitCost unit_cost(row_.open(frames, row), graph_.costs.acoustic_scale,
                               beam_.options.unit_beam, frame_);
      if (topology_.can_skip(unit_cost)) {
        base_cost_ += unit_cost.lowest();
      } else {
        search_frame(unit_cost);
      }
      ++frame_;
      if (recorder_.wants_collection()) recorder_.collect(live_nodes());
    }
  }

  void preview(const Frames& frames) override {
    for (size_t row = frames.first; LookAhead::kDelay && row < frames.end; ++row) {
      const auto scores = row_.open(frames, row);
      row_.ask([&](auto ask) { std::ranges::for_each(ahead_.units(), ask); });
      ahead_.preview(scores);
    }
  }

  size_t delay() const override { return LookAhead::kDelay; }
  double seconds_in_model() const override { return row_.seconds_in_model(); }

  Outcome peek() override {
    Outcome outcome = counts();
    if (tokens_.empty()) return outcome;
    const ArcToken& best = *std::ranges::min_element(tokens_, {}, &ArcToken::pruning_cost);
    const NodeId node = best.trail[best.best_state()].node;
    outcome.steps = recorder_.path_to(node);
    outcome.steps.push_back({node, best.arc, frame_});
    outcome.settled = recorder_.shared_steps(node, live_nodes());
    outcome.cost = base_cost_ + best.cost[best.best_state()];
    return outcome;
  }

  float cost_to_end() override {
    float best = kInfinity, ended = kInfinity;
    for (const ArcToken& token : tokens_) {
      best = std::min(best, token.cost[token.best_state()]);
      const float cost = token.cost[kStates - 1] + transitions(token)[kStates - 1].leave;
      ended = boundary_.cheapest_end({token.target, token.next_history, cost}, ended);
    }
    return tokens_.empty() ? kInfinity : ended - best;
  }

  Outcome finish() override {
    Outcome outcome = counts();
    running_ = false;
    reach_nodes(kWidestBeam, kAllUnits);
    topology_.end_utterance(boundary_);
    std::vector<End> ends = boundary_.final_nodes();
    outcome.complete = !ends.empty();
    if (!outcome.complete) ends = cut_arcs_short();
    const End best = *std::ranges::min_element(ends, {}, &End::total_cost);
    outcome.steps = recorder_.path_to(best.node);
    outcome.cost = best.total_cost;
    if (recorder_.keeps_lattice()) outcome.lattice = recorder_.take_lattice(ends, best.total_cost);
    outcome.sampled = std::move(observers_.sampled);
    outcome.tracked = std::move(observers_.tracker.stats);
    return outcome;
  }

 private:
  // A node, and an arc out of it that may be worth a token.
  struct Candidate {
    const Node* node;
    const ArcHead* head;
  };

  void search_frame(const UnitCost& unit_cost) {
    reach_nodes(beam_.beam(), unit_cost.shortlist());
    step_tokens(unit_cost);
    const auto candidates = find_candidates(unit_cost);
    enter_arcs(candidates, unit_cost);
    prune_tokens();
  }

  // 1. Tokens leave their arcs into nodes, and paths go on through the arcs that take no time.
  void reach_nodes(float beam, UnitSet shortlist) {
    boundary_.open(frame_, base_cost_);
    observers_.start_frame(frame_, tokens_.size());
    if (frame_ == 0) boundary_.arrive_at_start();
    const ArcToken** end = leaving_.room_for(tokens_.size());
    for (const ArcToken& token : tokens_) {
      const float deficit = token.cost[kStates - 1] + ahead_.from(token.cell + kStates);
      *end = &token;
      end += lives(token, deficit, beam) & topology_.may_leave(token, shortlist);
    }
    for (const ArcToken** token = leaving_.data(); token != end; ++token) {
      if (end - token > kPrefetch) __builtin_prefetch(&graph_.state_arcs(token[kPrefetch]->target));
      leave_arc(**token, kStates - 1, transitions(**token)[kStates - 1].leave);
    }
    boundary_.follow_epsilons(beam, observers_.sampled);
    if (Trail::kTraces || beam_.options.rival_weight) boundary_.measure_rivalry();
    classes_.survey_nodes(boundary_.nodes);
  }

  void leave_arc(const ArcToken& token, int hmm_state, float transition_cost) {
    const float ahead = ahead_.from(token.cell + kStates);
    const Node path{.state = token.target,
                    .history = token.next_history,
                    .cost = token.cost[hmm_state] + transition_cost,
                    .ahead = ahead,
                    .words = token.words,
                    .is_greedy = token.is_greedy};
    const Trail trail = token.trail[hmm_state].leaving_with(token.cost[hmm_state] + ahead);
    boundary_.leave_arc(path, trail, token.arc, token.graph_cost);
  }

  // 2. Each token's HMM takes the frame.
  void step_tokens(const UnitCost unit_cost) {
    ahead_.step();
    row_.ask([&](auto ask) {
      for (const ArcToken& token : tokens_) std::ranges::for_each(token.unit, ask);
    });
    token_index_.reset(tokens_.size());
    float best = kInfinity;
    int32_t position = 0;
    for (ArcToken& token : tokens_) {
      token.step(transitions(token), unit_cost);
      float least = token.cost[0] + ahead_.from(token.cell);
      for (int s = 1; s < kStates; ++s)
        least = std::min(least, token.cost[s] + ahead_.from(token.cell + s));
      best = std::min(best, token.pruning_cost = least);
      token_index_.add(token, position++);
    }
    best_ = best;
    classes_.survey_tokens(tokens_);
  }

  // 3. Lists the arcs out of each node that pass the beam. No branch depends on a score: which
  // arcs pass cannot be predicted.
  std::span<const Candidate> find_candidates(const UnitCost unit_cost) {
    size_t count = 0;
    for (const Node& node : boundary_.nodes) {
      const Node& later = (&node)[std::min<ptrdiff_t>(kPrefetch, &boundary_.nodes.back() - &node)];
      __builtin_prefetch(graph_.state_arcs(later.state).first);
      // With no token that goes on, any node may be the only way forward.
      if (classes_.blocks(node) && best_ < kInfinity) continue;
      const StateArcs& arcs = graph_.state_arcs(node.state);
      const float allowed = allowance(node);
      const float highest = allowed - unit_cost.lowest() - ahead_.lowest_entry(arcs.entry_phone);
      Candidate* candidates = candidates_.room_for(count + arcs.count);
      topology_.for_each_arc(node.state, unit_cost.shortlist(), [&](const ArcHead& head) {
        if (head.estimate > highest) return false;
        candidates[count] = {&node, &head};
        count += head.estimate + unit_cost(head.first_unit) + ahead_.from(head.cell) <= allowed;
        return true;
      });
    }
    return {candidates_.data(), count};
  }

  // 4. Paths enter those arcs, and make tokens where there are none.
  void enter_arcs(std::span<const Candidate> candidates, const UnitCost unit_cost) {
    row_.ask([&](auto ask) {
      for (const Candidate& candidate : candidates) ask(candidate.head->first_unit);
    });
    for (size_t i = 0; i < candidates.size(); ++i) {
      const size_t later = std::min(i + kPrefetch, candidates.size() - 1);
      graph_.prefetch_body(candidates[later].head->arc);
      const auto [node, head] = candidates[i];
      const float acoustic_cost = unit_cost(head->first_unit);
      if (head->estimate + acoustic_cost + ahead_.from(head->cell) <= allowance(*node) &&
          unit_cost.is_listed(head->first_unit)) {
        enter_arc(*node, *head, acoustic_cost, beam_.entry_beam());
      }
    }
    topology_.before_pruning(boundary_.nodes, tokens_, unit_cost, [&](auto& node, auto& head) {
      enter_arc(node, head, unit_cost(head.first_unit), kWidestBeam);
    });
  }

  [[gnu::always_inline]] void enter_arc(const Node& node, const ArcHead& head, float acoustic_cost,
                                        float beam) {
    const ArcBody& body = graph_.body(head.arc);
    ArcToken* token = token_index_.find(tokens_, head.arc, node.history);
    const LmStep step =
        token ? LmStep{token->graph_cost, token->next_history} : lm_.through(body, node.history);
    const float cost = node.cost + step.cost + acoustic_cost;
    const float pruning_cost = cost + ahead_.from(head.cell), offset = body.offset + penalty(node);
    if (cost >= (token ? token->cost[0] : kInfinity)) return;
    if (!survives(pruning_cost - best_, offset, beam)) return;
    const bool may_be_dropped = !token && beam < kWidestBeam && pruning_cost > best_;
    if (!classes_.lets_in(head.arc, node.words + (body.word != 0), pruning_cost, may_be_dropped))
      return;
    if (!token) {
      token =
          &tokens_.emplace_back(graph_.arrays, head, body, node, step, classes_.depth(head.arc));
      token_index_.add_last(tokens_);
      __builtin_prefetch(&graph_.state_arcs(body.target));
    }
    token->cost[0] = cost;
    token->trail[0] = boundary_.trail_from(node, head, body, step);
    token->pruning_cost = std::min(token->pruning_cost, pruning_cost);
    token->offset = std::min(token->offset, offset);
    best_ = std::min(best_, pruning_cost);
  }

  // 5. A token lives as long as its best state does.
  void prune_tokens() {
    require(best_ < kInfinity, "no path through the graph is as long as the utterance");
    evaluated_ += tokens_.size();
    if (observers_.tracker.is_on()) {
      observers_.tracker.observe(frame_, tokens_, best_, boundary_.nodes, graph_, classes_,
                                 beam_.inputs(tokens_, frame_, base_cost_));
    }
    classes_.mark_for_pruning(tokens_, best_);
    beam_.choose_beam(tokens_, best_, frame_, base_cost_);
    const float best = best_, beam = beam_.beam(), radius = beam_.options.crowd_radius;
    size_t kept = 0, crowd = 0;
    for (const ArcToken& token : tokens_) {
      const float deficit = token.pruning_cost - best;
      const bool is_kept = lives(token, deficit, beam);
      std::array<float, kStates> costs = token.cost;
      for (float& cost : costs) cost -= best;
      (tokens_[kept] = token).cost = costs;
      kept += is_kept;
      crowd += deficit <= radius;
    }
    tokens_.erase(tokens_.begin() + kept, tokens_.end());
    base_cost_ += best;
    beam_.prepare_next_frame(crowd);
    topology_.after_pruning(tokens_);
    observers_.after_pruning(tokens_, ahead_, radius);
  }

  // The frame's best lives whatever its offset, so the beam is never empty.
  static bool lives(const ArcToken& token, float deficit, float beam) {
    return survives(deficit, token.offset, beam) | (deficit == 0) | token.is_greedy;
  }

  // What the estimate, the first frame and the look-ahead of an arc out of `node` may add up to.
  // `best_` can only fall, so an arc that fails now would fail at the end of the frame too.
  float allowance(const Node& node) const {
    return beam_.entry_beam() + best_ - node.cost - penalty(node);
  }

  float penalty(const Node& node) const { return beam_.options.rival_weight * node.rivalry; }

  const Transition* transitions(const ArcToken& token) const {
    return &graph_.arrays.hmms.transitions[token.first_transition];
  }

  Outcome counts() const {
    require(running_, "call begin() first");
    Outcome outcome;
    outcome.frames = frame_;
    outcome.evaluated = evaluated_;
    return outcome;
  }

  auto live_nodes() {
    return [this](auto visit) {
      for (ArcToken& token : tokens_) {
        for (Trail& trail : token.trail) visit(trail.node);
      }
    };
  }

  // With no path in a final state, each token ends where it stands.
  std::vector<End> cut_arcs_short() {
    if (tokens_.empty()) return {{boundary_.nodes[0].id, 0, 0}};
    boundary_.open(frame_, base_cost_);
    for (const ArcToken& token : tokens_) leave_arc(token, token.best_state(), 0);
    std::vector<End> ends;
    for (const Node& node : boundary_.nodes) ends.push_back({node.id, 0, base_cost_ + node.cost});
    return ends;
  }

  const CompiledGraph& graph_;
  Topology topology_;
  FrameBeam beam_;
  ClassBeams classes_;
  HistoryCache lm_;
  LookAhead ahead_;
  LatticeRecorder<Trail> recorder_;
  Boundary<Trail> boundary_;
  ScoreRow row_;
  Observers<Trail> observers_;

  std::vector<ArcToken> tokens_;
  PairIndex token_index_;
  Scratch<const ArcToken*> leaving_;
  Scratch<Candidate> candidates_;

  bool running_ = false;
  int32_t frame_ = 0;
  int64_t evaluated_ = 0;
  double base_cost_ = 0;
  float best_ = 0;  // The lowest pruning cost so far in this frame.
};

}  // namespace leanbeam
