// Time-synchronous Viterbi beam search. This is the only search loop: the number of HMM states,
// the look-ahead and what a path carries are its compile-time policies.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "acoustics/scores.hpp"
#include "acoustics/unit_cost.hpp"
#include "base/common.hpp"
#include "base/pair_index.hpp"
#include "graph/compiled_graph.hpp"
#include "search/boundary.hpp"
#include "search/lattice_recorder.hpp"
#include "search/observers/path_tracker.hpp"
#include "search/pruning/frame_beam.hpp"
#include "search/pruning/look_ahead.hpp"
#include "search/search.hpp"
#include "search/tokens.hpp"

namespace leanbeam {

// An outlook is a cost plus its look-ahead. Between frames it is also a deficit: the best one has
// been moved into `base_cost_`, a double, so that precision does not depend on the duration.
template <int States, class LookAhead, class Trail>
class BeamSearch final : public Search {
  using ArcToken = Token<States, Trail>;
  static constexpr bool kMayBeCtc = States == 1 && !LookAhead::kLooks;
  static constexpr int kPrefetch = 8;  // Items ahead in a list.

 public:
  BeamSearch(const Network& network, const SearchOptions& options, LookAhead ahead)
      : network_(network),
        pruning_(options.pruning),
        classes_(options.classes),
        lm_(network.graph.ngram, network.graph.lm_words),
        ahead_(std::move(ahead)),
        recorder_(options.lattice_beam),
        boundary_(network, lm_, recorder_),
        row_(network.graph.num_units) {}

  void begin(std::span<const Step> watched) override {
    tokens_.clear();
    ahead_.clear();
    recorder_.clear();
    pruning_.begin();
    census_ = {};
    watch_ = Watch(legs_of(watched));
    by_class_ = classes_.limits_tokens() || watch_.is_on();
    frame_ = 0;
    evaluated_ = 0;
    base_cost_ = 0;
    common_unit_ = kNone;
    running_ = true;
  }

  void advance(const Frames& frames) override {
    require(running_, "call begin() first");
    for (size_t row = frames.first; row < frames.end; ++row) {
      const UnitCost unit_cost(row_.open(frames, row), network_.acoustic_scale,
                               frame_ ? pruning_.options.token_beam : kInfinity, frame_);
      if (kMayBeCtc && common_unit_ != kNone && unit_cost.is_certain(common_unit_)) {
        base_cost_ += unit_cost.lowest();  // Every token would stay where it is, at this cost.
      } else {
        search_frame(unit_cost);
      }
      ++frame_;
      if (recorder_.wants_collection()) recorder_.collect(live_nodes());
    }
  }

  void preview(const Frames& frames) override {
    for (size_t row = frames.first; LookAhead::kLooks && row < frames.end; ++row) {
      const auto scores = row_.open(frames, row);
      row_.ask([&](auto ask) { std::ranges::for_each(network_.graph.phone_units.units, ask); });
      ahead_.preview(scores);
    }
  }

  double seconds_in_model() const override { return row_.seconds_in_model(); }

  Outcome peek() override {
    Outcome outcome = counts();
    if (tokens_.empty()) return outcome;
    const ArcToken& best = *std::ranges::min_element(tokens_, {}, &ArcToken::outlook);
    const NodeId node = best.trail[best.best_state()].node;
    outcome.steps = recorder_.path_to(node);
    outcome.steps.push_back({node, best.arc, frame_});
    outcome.settled = recorder_.shared_steps(node, live_nodes());
    outcome.cost = base_cost_ + best.cost[best.best_state()];
    return outcome;
  }

  Outcome finish() override {
    Outcome outcome = counts();
    running_ = false;
    reach_nodes(kWidestBeam, kAllUnits);
    if (network_.graph.separator != kNone) boundary_.imply_separators();
    std::vector<End> ends = boundary_.final_nodes();
    outcome.complete = !ends.empty();
    if (!outcome.complete) ends = cut_arcs_short();
    const End best = *std::ranges::min_element(ends, {}, &End::total_cost);
    outcome.steps = recorder_.path_to(best.node);
    outcome.cost = best.total_cost;
    if (recorder_.keeps_lattice()) outcome.lattice = recorder_.take_lattice(ends, best.total_cost);
    outcome.census = std::move(census_);
    outcome.sightings = std::move(watch_.sightings);
    return outcome;
  }

 private:
  // A node, and an arc out of it that may be worth a token.
  struct Candidate {
    const Node* node;
    const Probe* probe;
  };

  void search_frame(const UnitCost& unit_cost) {
    reach_nodes(pruning_.beam(), kMayBeCtc ? unit_cost.shortlist() : kAllUnits);
    if (Trail::kTraces || pruning_.options.rival_weight) boundary_.measure_rivalry();
    if (classes_.is_on()) classes_.survey_nodes(boundary_.nodes);
    ahead_.step();
    step_tokens(unit_cost);
    if (by_class_) classes_.survey_tokens(tokens_);
    enter_arcs(find_candidates(unit_cost), unit_cost);
    if (kMayBeCtc && !network_.graph.places.empty()) follow_lifeline(unit_cost);
    prune_tokens();
    if (kMayBeCtc && network_.graph.blank != kNone) find_common_unit();
  }

  // Finds the states that paths reach between the last frame and the next, if they can go on from
  // there with one of `units`.
  void reach_nodes(float beam, UnitSet units) {
    boundary_.open(frame_, base_cost_);
    if constexpr (Trail::kTraces) census_.start_frame(frame_, tokens_.size());
    if (frame_ == 0) boundary_.arrive_at_start();
    const ArcToken** end = leaving_.room_for(tokens_.size());
    for (const ArcToken& token : tokens_) {
      const float deficit = token.cost[States - 1] + ahead_.from(token.cell + States);
      *end = &token;
      end += (survives(deficit, token.offset, beam) | (deficit == 0) | token.has_lifeline) &
             (!kMayBeCtc || (token.onward & units));
    }
    for (const ArcToken** token = leaving_.data(); token != end; ++token) {
      if (end - token > kPrefetch) __builtin_prefetch(&network_.exits(token[kPrefetch]->target));
      leave_arc(**token, States - 1, transitions(**token)[States - 1].leave);
    }
    boundary_.follow_epsilons(beam, census_);
  }

  void leave_arc(const ArcToken& token, int hmm_state, float transition_cost) {
    const float ahead = ahead_.from(token.cell + States);
    Trail trail = token.trail[hmm_state];
    if constexpr (Trail::kTraces) {
      trail.max[1] = std::max(trail.max[1], token.cost[hmm_state] + ahead);
    }
    const Node path{.state = token.target,
                    .history = token.next_history,
                    .cost = token.cost[hmm_state] + transition_cost,
                    .ahead = ahead,
                    .words = token.words,
                    .has_lifeline = token.has_lifeline};
    boundary_.leave_arc(path, trail, token.arc, token.graph_cost);
  }

  const Transition* transitions(const ArcToken& token) const {
    return &network_.graph.transitions[token.first_transition];
  }

  float outlook(const ArcToken& token, int hmm_state) const {
    return token.cost[hmm_state] + ahead_.from(token.cell + hmm_state);
  }

  void step_tokens(const UnitCost unit_cost) {
    row_.ask([&](auto ask) {
      for (const ArcToken& token : tokens_) std::ranges::for_each(token.unit, ask);
    });
    token_index_.reset(tokens_.size());
    float best = kInfinity;
    int32_t position = 0;
    for (ArcToken& token : tokens_) {
      token.step(transitions(token), unit_cost);
      float least = outlook(token, 0);
      for (int s = 1; s < States; ++s) least = std::min(least, outlook(token, s));
      best = std::min(best, token.outlook = least);
      token_index_.add(token, position++);
    }
    best_ = best;
  }

  // What the hope, the first frame and the look-ahead of an arc out of `node` may add up to.
  // `best_` can only fall, so an arc that fails now would fail at the end of the frame too.
  float allowance(const Node& node) const {
    return pruning_.entry_beam() + best_ - node.cost - penalty(node);
  }

  float penalty(const Node& node) const { return pruning_.options.rival_weight * node.rivalry; }

  // No branch depends on a score: which arcs pass cannot be predicted.
  std::span<const Candidate> find_candidates(const UnitCost unit_cost) {
    size_t count = 0;
    for (const Node& node : boundary_.nodes) {
      const Node& later = (&node)[std::min<ptrdiff_t>(kPrefetch, &boundary_.nodes.back() - &node)];
      __builtin_prefetch(network_.exits(later.state).first);
      // With no token that goes on, any node may be the only way forward.
      if (classes_.is_on() && best_ < kInfinity && !classes_.admits(node)) continue;
      const Exits& exits = network_.exits(node.state);
      const float allowed = allowance(node);
      const float most_hope = allowed - unit_cost.lowest() - ahead_.lowest_entry(exits.entry_phone);
      Candidate* candidates = candidates_.room_for(count + exits.count);
      const UnitSet units = kMayBeCtc ? unit_cost.shortlist() : kAllUnits;
      network_.for_each_emitting(node.state, units, [&](const Probe& probe) {
        if (probe.hope > most_hope) return false;
        candidates[count] = {&node, &probe};
        count += probe.hope + unit_cost(probe.first_unit) + ahead_.from(probe.cell) <= allowed;
        return true;
      });
    }
    return {candidates_.data(), count};
  }

  void enter_arcs(std::span<const Candidate> candidates, const UnitCost unit_cost) {
    row_.ask([&](auto ask) {
      for (const Candidate& candidate : candidates) ask(candidate.probe->first_unit);
    });
    for (size_t i = 0; i < candidates.size(); ++i) {
      const size_t later = std::min(i + kPrefetch, candidates.size() - 1);
      __builtin_prefetch(&network_.gate(candidates[later].probe->arc));
      const auto [node, probe] = candidates[i];
      const float acoustic_cost = unit_cost(probe->first_unit);
      if (probe->hope + acoustic_cost + ahead_.from(probe->cell) <= allowance(*node) &&
          unit_cost.is_listed(probe->first_unit)) {
        enter_arc(*node, *probe, acoustic_cost, pruning_.entry_beam());
      }
    }
  }

  [[gnu::always_inline]] void enter_arc(const Node& node, const Probe& probe, float acoustic_cost,
                                        float beam) {
    const Gate& gate = network_.gate(probe.arc);
    ArcToken* token = token_index_.find(tokens_, probe.arc, node.history);
    const LmStep step =
        token ? LmStep{token->graph_cost, token->next_history} : lm_.through(gate, node.history);
    const float cost = node.cost + step.cost + acoustic_cost;
    const float outlook = cost + ahead_.from(probe.cell), offset = gate.offset + penalty(node);
    if (cost >= (token ? token->cost[0] : kInfinity)) return;
    if (!survives(outlook - best_, offset, beam)) return;
    ClassBeams::Member member{0, 0, uint8_t(node.words + (gate.word != 0)), outlook};
    if (by_class_) {
      member.arc_depth = classes_.depth(probe.arc);
      if (!token && beam < kWidestBeam && outlook > best_ && !classes_.admits(member)) return;
      classes_.count(member);
    }
    if (!token) {
      token = &tokens_.emplace_back(network_.graph, probe, gate, node, step, member);
      token_index_.add_last(tokens_);
      __builtin_prefetch(&network_.exits(gate.target));
    }
    token->cost[0] = cost;
    token->trail[0] = boundary_.trail_from(node, probe, gate, step);
    token->outlook = std::min(token->outlook, outlook);
    token->offset = std::min(token->offset, offset);
    best_ = std::min(best_, outlook);
  }

  void follow_lifeline(const UnitCost& unit_cost) {
    for (const Node& node : boundary_.nodes) {
      if (!node.has_lifeline) continue;
      network_.for_each_emitting(node.state, unit_cost.best_units(), [&](const Probe& probe) {
        if (unit_cost.is_best(probe.first_unit) &&
            network_.gate(probe.arc).place != Place::kLexicon) {
          enter_arc(node, probe, unit_cost.lowest(), kWidestBeam);
        }
        return true;
      });
    }
    hand_on_lifeline(tokens_, unit_cost);
  }

  // A token lives as long as its best state does, and the frame's best lives whatever its offset.
  void prune_tokens() {
    require(best_ < kInfinity, "no path through the graph is as long as the utterance");
    evaluated_ += tokens_.size();
    if (watch_.is_on()) observe_watched();
    if (by_class_) doom_by_class();
    pruning_.choose_beam(tokens_, best_, frame_, base_cost_);
    const float best = best_, beam = pruning_.beam(), radius = pruning_.options.crowd_radius;
    size_t kept = 0, crowd = 0;
    for (const ArcToken& candidate : tokens_) {
      const float deficit = candidate.outlook - best;
      const bool lives =
          survives(deficit, candidate.offset, beam) | (deficit == 0) | candidate.has_lifeline;
      std::array<float, States> costs = candidate.cost;
      for (float& cost : costs) cost -= best;
      (tokens_[kept] = candidate).cost = costs;
      kept += lives;
      crowd += deficit <= radius;
    }
    tokens_.erase(tokens_.begin() + kept, tokens_.end());
    base_cost_ += best;
    pruning_.prepare_next_frame(crowd);
    if constexpr (Trail::kTraces) observe_deficits();
  }

  // No beam passes an infinite offset.
  void doom_by_class() {
    for (ArcToken& token : tokens_) {
      const bool spared =
          classes_.admits(token.member()) | (token.outlook == best_) | token.has_lifeline;
      token.offset = std::array{kInfinity, token.offset}[spared];
    }
  }

  void observe_watched() {
    watch_.observe(frame_, tokens_, best_, boundary_.nodes, network_, classes_,
                   pruning_.inputs(tokens_, frame_, base_cost_));
  }

  void observe_deficits() {
    float lowest = kInfinity;
    for (const ArcToken& token : tokens_) lowest = std::min(lowest, std::ranges::min(token.cost));
    std::array<int32_t, 2> crowd{0, 0};
    for (ArcToken& token : tokens_) {
      Deficits least{kInfinity, kInfinity};
      for (int s = 0; s < States; ++s) {
        const Deficits deficits{token.cost[s] - lowest, outlook(token, s)};
        token.trail[s].observe(deficits);
        least = {std::min(least[0], deficits[0]), std::min(least[1], deficits[1])};
      }
      for (int kind : {0, 1}) crowd[kind] += least[kind] <= pruning_.options.crowd_radius;
      census_.count(token.arc, token.trail[0].rivalry, least);
    }
    census_.crowds.push_back(crowd);
    census_.lowest_cost = lowest;
  }

  void find_common_unit() {
    const int32_t unit = tokens_[0].unit[0];
    const auto has_it = [=](const ArcToken& token) { return token.unit[0] == unit; };
    common_unit_ = std::ranges::all_of(tokens_, has_it) ? unit : kNone;
  }

  Outcome counts() const {
    require(running_, "call begin() first");
    Outcome outcome;
    outcome.frames = frame_;
    outcome.evaluated = evaluated_;
    return outcome;
  }

  std::vector<Leg> legs_of(std::span<const Step> steps) {
    std::vector<Leg> legs;
    History history = lm_.start();
    for (const Step& step : steps) {
      require(in_range(step.arc, network_.graph.arcs.size()), "the path is not in the graph");
      legs.push_back({step.arc, history, step.frame});
      history = lm_.through(network_.gate(step.arc), history).next;
    }
    return legs;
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

  const Network& network_;
  Pruning pruning_;
  ClassBeams classes_;
  LanguageModel lm_;
  LookAhead ahead_;
  LatticeRecorder<Trail> recorder_;
  Boundary<Trail> boundary_;
  ScoreRow row_;
  Census census_;
  Watch watch_;

  std::vector<ArcToken> tokens_;
  PairIndex token_index_;
  Scratch<const ArcToken*> leaving_;
  Scratch<Candidate> candidates_;

  bool running_ = false, by_class_ = false;
  int32_t frame_ = 0;
  int32_t common_unit_ = kNone;  // In a CTC graph, the unit that all tokens are in, if they are.
  int64_t evaluated_ = 0;
  double base_cost_ = 0;
  float best_ = 0;  // The lowest outlook so far in this frame.
};

}  // namespace leanbeam
