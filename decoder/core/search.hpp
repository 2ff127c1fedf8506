// Time-synchronous Viterbi beam search. This is the only search loop: the number of HMM states,
// the language model, the look-ahead and what is recorded are its compile-time policies.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "common.hpp"
#include "lattice_recorder.hpp"
#include "look_ahead.hpp"
#include "network.hpp"
#include "pair_index.hpp"
#include "pruning.hpp"
#include "tokens.hpp"
#include "traceback.hpp"
#include "unit_cost.hpp"
#include "word_spans.hpp"

namespace leanbeam {

struct Outcome {
  Path path;
  double cost = 0;
  bool complete = false;  // The path ends in a final state.
  // From `peek`: the arcs of the path that no later frame can change, and the state they lead to.
  size_t settled = 0;
  StateId settled_state = kNone;
  int32_t frames = 0;
  int64_t evaluated = 0;  // Tokens, summed over frames.
  std::optional<RecordedLattice> lattice;
};

class Search {
 public:
  virtual ~Search() = default;
  virtual void begin() = 0;
  // `scores` holds `frames` rows of log-likelihoods.
  virtual void advance(const float* scores, size_t frames) = 0;
  // The scores of the look-ahead, if there is one, some way ahead of `advance`.
  virtual void preview(const float* scores, size_t frames) = 0;
  // The best path so far, which may end within an arc.
  virtual Outcome peek() = 0;
  virtual Outcome finish() = 0;
};

// An outlook is a cost plus its look-ahead. Between frames it is also a deficit: the best one has
// been moved into `base_cost_`, a double, so that precision does not depend on the duration.
template <int States, class Lm, class LookAhead, class Recorder>
class BeamSearch final : public Search {
  using Trail = typename Recorder::Trail;
  using ArcToken = Token<States, Trail>;
  static constexpr bool kMayBeCtc = States == 1;

 public:
  BeamSearch(const Network& network, Pruning pruning, Lm lm, LookAhead ahead, Recorder recorder)
      : network_(network),
        pruning_(pruning),
        lm_(std::move(lm)),
        ahead_(std::move(ahead)),
        recorder_(std::move(recorder)) {}

  void begin() override {
    tokens_.clear();
    ahead_.clear();
    recorder_.clear();
    frame_ = 0;
    evaluated_ = 0;
    base_cost_ = 0;
    lowest_cost_ = 0;
    common_unit_ = kNone;
    // Nothing competes before the first frame, and pruning there could leave no path at all.
    frame_beam_ = kWidestBeam;
    running_ = true;
  }

  [[gnu::flatten]] void advance(const float* scores, size_t frames) override {
    require(running_, "call begin() first");
    for (size_t row = 0; row < frames; ++row) {
      const size_t units = network_.graph.num_units;
      const UnitCost unit_cost({scores + row * units, units}, network_.acoustic_scale,
                               frame_ ? pruning_.token_beam() : kInfinity, frame_);
      if (kMayBeCtc && common_unit_ != kNone && unit_cost.is_certain(common_unit_)) {
        base_cost_ += unit_cost.lowest();  // Every token would stay where it is, at this cost.
      } else {
        search_frame(unit_cost);
      }
      ++frame_;
      if (recorder_.wants_collection()) recorder_.collect(live_nodes());
    }
  }

  void preview(const float* scores, size_t frames) override { ahead_.preview(scores, frames); }

  Outcome peek() override {
    Outcome outcome = counts();
    if (tokens_.empty()) return outcome;
    const ArcToken& best = *std::ranges::min_element(tokens_, {}, &ArcToken::outlook);
    const NodeId node = best.trail[best.best_state()].node;
    std::vector<Step> steps = recorder_.path_to(node);
    steps.push_back({node, best.arc, frame_});
    outcome.path = path_of(steps);
    outcome.settled = recorder_.shared_steps(node, live_nodes());
    if (outcome.settled > 0) {
      outcome.settled_state = network_.arc(steps[outcome.settled - 1].arc).target;
    }
    outcome.cost = base_cost_ + best.cost[best.best_state()];
    return outcome;
  }

  Outcome finish() override {
    Outcome outcome = counts();
    running_ = false;
    reach_nodes(kWidestBeam, kAllUnits);
    if (kMayBeCtc && network_.graph.separator != kNone) imply_separators();
    std::vector<End> ends = final_nodes();
    outcome.complete = !ends.empty();
    if (!outcome.complete) ends = cut_arcs_short();
    const End best = *std::ranges::min_element(ends, {}, &End::total_cost);
    outcome.path = path_of(recorder_.path_to(best.node));
    outcome.cost = best.total_cost;
    if constexpr (Recorder::kKeepsLattice) {
      outcome.lattice = recorder_.take_lattice(ends, best.total_cost);
    }
    return outcome;
  }

 private:
  Outcome counts() const {
    require(running_, "call begin() first");
    Outcome outcome;
    outcome.frames = frame_;
    outcome.evaluated = evaluated_;
    return outcome;
  }

  Path path_of(const std::vector<Step>& steps) const {
    Path path{std::vector<PathArc>(steps.size())};
    std::ranges::transform(steps, path.arcs.begin(), [&](const Step& step) {
      const Arc& arc = network_.arc(step.arc);
      return PathArc{arc.input, arc.word, step.frame};
    });
    return path;
  }

  void search_frame(const UnitCost& unit_cost) {
    reach_nodes(frame_beam_, unit_cost.shortlist());
    ahead_.step();
    step_tokens(unit_cost);
    const float entry_beam = pruning_.entry_beam(frame_beam_);
    for (const Node& node : nodes_) enter_arcs(node, unit_cost, entry_beam);
    if (kMayBeCtc && !network_.graph.places.empty()) follow_lifeline(unit_cost);
    prune_tokens();
    if (kMayBeCtc && network_.graph.blank != kNone) find_common_unit();
  }

  // Fills `nodes_` with the states that paths reach between the last frame and the next, if they
  // can go on from there with one of `units`.
  void reach_nodes(float beam, UnitSet units) {
    node_index_.reset(nodes_.size());
    nodes_.clear();
    queue_.clear();
    if (frame_ == 0) arrive(network_.graph.start, lm_.start(), 0, kNone, kNone, true);
    for (const ArcToken& token : tokens_) {
      if (kMayBeCtc && !(token.onward & units)) continue;
      const float deficit = deficit_on_leaving(token, States - 1);
      if (deficit == 0 || token.has_lifeline || survives(deficit, token.offset, beam)) {
        leave_arc(token, States - 1,
                  network_.graph.transitions[token.first_transition + States - 1].leave);
      }
    }
    follow_epsilons(beam);
  }

  float deficit_on_leaving(const ArcToken& token, int hmm_state) const {
    return token.cost[hmm_state] + ahead_.from_boundary(token.where.next);
  }

  void leave_arc(const ArcToken& token, int hmm_state, float transition_cost) {
    const float cost = token.cost[hmm_state] + transition_cost;
    Trail trail = token.trail[hmm_state];
    const NodeId node =
        arrive(token.target, token.next_history, cost, trail.node, token.arc, token.has_lifeline);
    if constexpr (Recorder::kKeepsLattice) {
      trail.max[1] = std::max(trail.max[1], deficit_on_leaving(token, hmm_state));
      recorder_.add_link(trail, node, token.arc, token.graph_cost, base_cost_ + cost);
    }
  }

  NodeId arrive(StateId state, History history, float cost, NodeId from, ArcId arc, bool lifeline) {
    Node* node = node_index_.find(nodes_, state, history);
    if (!node) {
      node = &nodes_.emplace_back(
          Node{state, history, cost, recorder_.add_node(), kNone, false, lifeline});
      node_index_.add_last(nodes_);
    } else {
      node->has_lifeline |= lifeline;
      if (cost >= node->cost) return node->id;
    }
    node->cost = cost;
    recorder_.set_best(node->id, {from, arc, frame_}, base_cost_ + cost);
    if (!network_.epsilons(state).empty() && !node->queued) {
      node->queued = true;
      queue_.push_back(int32_t(node - nodes_.data()));
    }
    return node->id;
  }

  // Bellman-Ford, since the language model can make an arc's cost negative.
  void follow_epsilons(float beam) {
    for (size_t round = 0; !queue_.empty(); ++round) {
      require(round <= nodes_.size(), "the graph has an epsilon cycle of negative cost");
      round_.swap(queue_);
      queue_.clear();
      for (int32_t position : round_) {
        nodes_[position].queued = false;
        const Node node = nodes_[position];
        for_each_epsilon(node, beam, [&](const Gate& gate, LmStep step) {
          arrive(gate.target, step.next, node.cost + step.cost, node.id, gate.arc,
                 node.has_lifeline);
        });
      }
    }
    if constexpr (Recorder::kKeepsLattice) link_epsilons(beam);
  }

  // Only once costs have settled, or a node that was improved would be linked twice.
  void link_epsilons(float beam) {
    for (const Node& node : nodes_) {
      for_each_epsilon(node, beam, [&](const Gate& gate, LmStep step) {
        const float cost = node.cost + step.cost;
        const Deficits deficits{cost - lowest_cost_, cost + ahead_of(node)};
        const NodeId reached = node_index_.find(nodes_, gate.target, step.next)->id;
        link_at_once(node, gate, step, reached, deficits);
        recorder_.count_active(gate.arc, deficits);
      });
    }
  }

  void link_at_once(const Node& node, const Gate& gate, LmStep step, NodeId reached,
                    Deficits deficits) {
    Trail trail = trail_from(node, gate, step);
    trail.observe(deficits);
    recorder_.add_link(trail, reached, gate.arc, step.cost, base_cost_ + (node.cost + step.cost));
  }

  // The last word needs no separator after it: those arcs now take no time.
  void imply_separators() {
    for (size_t position = 0, reached = nodes_.size(); position < reached; ++position) {
      const Node node = nodes_[position];
      if (network_.final_cost(node.state) < kInfinity) continue;
      for (const Gate& gate : network_.emitting(node.state)) {
        if (gate.first_unit != network_.graph.separator) continue;
        const LmStep step = graph_step(gate, node.history);
        const NodeId end =
            arrive(gate.target, step.next, node.cost + step.cost, node.id, gate.arc, false);
        if constexpr (Recorder::kKeepsLattice) link_at_once(node, gate, step, end, {0, 0});
      }
    }
  }

  template <class Visit>
  void for_each_epsilon(const Node& node, float beam, Visit visit) {
    const float deficit = node.cost + ahead_of(node);
    if (node.has_lifeline) beam = kWidestBeam;
    for (const Gate& gate : network_.epsilons(node.state)) {
      if (!survives(deficit + gate.hope, gate.offset, beam)) break;
      const LmStep step = graph_step(gate, node.history);
      if (survives(deficit + step.cost, gate.offset, beam)) visit(gate, step);
    }
  }

  float ahead_of(const Node& node) const {
    return ahead_.from_boundary(network_.next_phone[node.state]);
  }

  static Trail trail_from(const Node& node, const Gate& gate, LmStep step) {
    Trail trail{node.id};
    if constexpr (Recorder::kKeepsLattice) trail.handicap = std::max(gate.hope - step.cost, 0.f);
    return trail;
  }

  // The arc's cost in the graph composed with the language model.
  LmStep graph_step(const Gate& gate, History history) {
    if (gate.word == 0) return {gate.cost, history};
    const LmStep step = lm_.score(history, gate.word);
    return {gate.cost + step.cost, step.next};
  }

  float outlook(const ArcToken& token, int hmm_state) const {
    return token.cost[hmm_state] + ahead_.from_state(token.where, hmm_state);
  }

  void step_tokens(UnitCost unit_cost) {
    token_index_.reset(tokens_.size());
    float best = kInfinity;
    int32_t position = 0;
    for (ArcToken& token : tokens_) {
      token.step(network_.graph.transitions.data(), unit_cost);
      token.outlook = kInfinity;
      for (int s = 0; s < States; ++s) token.outlook = std::min(token.outlook, outlook(token, s));
      best = std::min(best, token.outlook);
      token_index_.add(token, position++);
    }
    best_ = best;
  }

  // `best_` can only fall from here on, so an arc that fails now would fail at the end of the
  // frame too, and needs no token.
  void enter_arcs(const Node& node, UnitCost unit_cost, float beam) {
    const float least = unit_cost.lowest() + ahead_.lowest_entry(network_.next_phone[node.state]);
    network_.for_each_emitting(node.state, unit_cost.shortlist(), [&](const Gate& gate) {
      const float hope = node.cost + gate.hope - best_;
      if (!survives(hope + least, gate.offset, beam)) return false;
      const float acoustic_cost = unit_cost(gate.first_unit);
      const float ahead = ahead_.from_state(gate.where, 0);
      if (survives(hope + acoustic_cost + ahead, gate.offset, beam) &&
          unit_cost.is_listed(gate.first_unit)) {
        enter_arc(node, gate, acoustic_cost, ahead, beam);
      }
      return true;
    });
  }

  void enter_arc(const Node& node, const Gate& gate, float acoustic_cost, float ahead, float beam) {
    ArcToken* token = token_index_.find(tokens_, gate.arc, node.history);
    const LmStep step =
        token ? LmStep{token->graph_cost, token->next_history} : graph_step(gate, node.history);
    const float cost = node.cost + step.cost + acoustic_cost;
    if (!survives(cost + ahead - best_, gate.offset, beam)) return;
    if (!token) token = &add_token(gate, node, step);
    if (cost < token->cost[0]) {
      token->cost[0] = cost;
      token->trail[0] = trail_from(node, gate, step);
      token->outlook = std::min(token->outlook, cost + ahead);
      best_ = std::min(best_, cost + ahead);
    }
  }

  void follow_lifeline(const UnitCost& unit_cost) {
    for (const Node& node : nodes_) {
      if (!node.has_lifeline) continue;
      network_.for_each_emitting(node.state, unit_cost.shortlist(), [&](const Gate& gate) {
        if (gate.place != Place::kLexicon && unit_cost.is_best(gate.first_unit)) {
          enter_arc(node, gate, unit_cost.lowest(), ahead_.from_state(gate.where, 0), kWidestBeam);
        }
        return true;
      });
    }
    hand_on_lifeline(tokens_, unit_cost);
  }

  ArcToken& add_token(const Gate& gate, const Node& from, LmStep step) {
    const GraphArrays& graph = network_.graph;
    ArcToken& token = tokens_.emplace_back();
    token.cost.fill(kInfinity);
    token.trail.fill(Trail{from.id});
    std::copy_n(&graph.hmm_units[gate.hmm * States], States, token.unit.begin());
    token.first_transition = graph.hmm_topology[gate.hmm] * States;
    token.offset = gate.offset;
    token.graph_cost = step.cost;
    token.outlook = kInfinity;
    token.where = gate.where;
    token.onward = gate.onward;
    token.place = gate.place;
    network_.prefetch(gate.target);
    token.arc = gate.arc;
    token.target = gate.target;
    token.history = from.history;
    token.next_history = step.next;
    token_index_.add_last(tokens_);
    return token;
  }

  // A token lives as long as its best state does, and the frame's best lives whatever its offset.
  void prune_tokens() {
    require(best_ < kInfinity, "no path through the graph is as long as the utterance");
    const float best = best_, beam = frame_beam_ = pruning_.beam_for(tokens_, best_);
    evaluated_ += tokens_.size();
    base_cost_ += best;
    size_t kept = 0;
    for (const ArcToken& candidate : tokens_) {
      const float deficit = candidate.outlook - best;
      std::array<float, States> costs = candidate.cost;
      for (float& cost : costs) cost -= best;
      ArcToken& token = tokens_[kept] = candidate;
      token.cost = costs;
      kept += survives(deficit, token.offset, beam) | (deficit == 0) | token.has_lifeline;
    }
    tokens_.resize(kept);
    if constexpr (Recorder::kKeepsLattice) observe_deficits();
  }

  void observe_deficits() {
    float lowest = kInfinity;
    for (const ArcToken& token : tokens_) lowest = std::min(lowest, std::ranges::min(token.cost));
    for (ArcToken& token : tokens_) {
      Deficits least{kInfinity, kInfinity};
      for (int s = 0; s < States; ++s) {
        const Deficits deficits{token.cost[s] - lowest, outlook(token, s)};
        token.trail[s].observe(deficits);
        least = {std::min(least[0], deficits[0]), std::min(least[1], deficits[1])};
      }
      recorder_.count_active(token.arc, least);
    }
    lowest_cost_ = lowest;
  }

  void find_common_unit() {
    const int32_t unit = tokens_[0].unit[0];
    const auto has_it = [=](const ArcToken& token) { return token.unit[0] == unit; };
    common_unit_ = std::ranges::all_of(tokens_, has_it) ? unit : kNone;
  }

  auto live_nodes() {
    return [this](auto visit) {
      for (ArcToken& token : tokens_) {
        for (Trail& trail : token.trail) visit(trail.node);
      }
    };
  }

  std::vector<End> final_nodes() const {
    std::vector<End> ends;
    for (const Node& node : nodes_) {
      const float cost = network_.final_cost(node.state) + lm_.finish(node.history);
      if (cost < kInfinity) ends.push_back({node.id, cost, base_cost_ + node.cost + cost});
    }
    return ends;
  }

  // With no path in a final state, each token ends where it stands.
  std::vector<End> cut_arcs_short() {
    if (tokens_.empty()) return {{nodes_[0].id, 0, 0}};
    node_index_.reset(tokens_.size());
    nodes_.clear();
    for (const ArcToken& token : tokens_) leave_arc(token, token.best_state(), 0);
    std::vector<End> ends;
    for (const Node& node : nodes_) ends.push_back({node.id, 0, base_cost_ + node.cost});
    return ends;
  }

  const Network& network_;
  Pruning pruning_;
  Lm lm_;
  LookAhead ahead_;
  Recorder recorder_;

  std::vector<ArcToken> tokens_;
  std::vector<Node> nodes_;
  PairIndex token_index_, node_index_;
  std::vector<int32_t> queue_, round_;  // Positions in `nodes_`.

  bool running_ = false;
  int32_t frame_ = 0;
  int32_t common_unit_ = kNone;  // In a CTC graph, the unit that all tokens are in, if they are.
  int64_t evaluated_ = 0;
  double base_cost_ = 0;
  float best_ = 0;         // The lowest outlook so far in this frame.
  float lowest_cost_ = 0;  // Among the last frame's tokens; kept only for lattices.
  float frame_beam_ = 0;   // The beam of the last frame, which the limits on tokens may have moved.
};

}  // namespace leanbeam
