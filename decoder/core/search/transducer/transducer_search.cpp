// BeamSearch's sibling for transducers, on the graph of a CTC model. Here no arc repeats: each is
// one answer of the joiner, the blank or a token. Start reading at `search_frame`.
#include "search/transducer/transducer_search.hpp"

#include <algorithm>
#include <array>
#include <unordered_map>
#include <vector>

#include "acoustics/unit_cost.hpp"
#include "search/boundary.hpp"
#include "search/ctc_topology.hpp"
#include "search/observers/observers.hpp"
#include "search/pruning/look_ahead.hpp"
#include "search/transducer/contexts.hpp"
#include "search/transducer/joiner.hpp"

namespace leanbeam {
namespace {

// To `fit`, a row of the joiner and a row of the decoder are as much work as this many tokens.
constexpr int32_t kTokensPerJoin = 10, kTokensPerPrediction = 40;

template <class Trail>
class TransducerSearch final : public Search {
  struct ArcToken : Token<1, Trail> {
    Prediction* prediction;  // Before its unit.
    int32_t frames_left;
  };

 public:
  TransducerSearch(const CompiledGraph& graph, const SearchOptions& options)
      : graph_(graph),
        blank_(graph.arrays.ctc.blank),
        frame_width_(options.transducer->shape.frame_width),
        topology_(graph),
        beam_(options.beams),
        classes_(options.classes),
        histories_(graph, options.context, options.transducer->shape.context_size),
        joiner_(options.transducer, graph.arrays.hmms.num_units, blank_),
        recorder_(options.lattice_beam),
        boundary_(graph, histories_, recorder_),
        blank_arcs_(graph.num_states()) {}

  void begin(std::span<const Step> tracked) override {
    tokens_.clear();
    histories_.collect(live_histories());
    joiner_.begin();
    recorder_.clear();
    beam_.begin();
    observers_.begin(tracked, graph_, histories_);
    classes_.begin(!tracked.empty());
    frame_ = 0;
    joined_ = 0;
    base_cost_ = 0;
    running_ = true;
  }

  void advance(const Frames& frames) override {
    require(running_, "call begin() first");
    require(frames.matrix, "a transducer takes the frames of its encoder");
    running_ = false;  // If a network fails, the utterance cannot go on.
    for (size_t row = frames.first; row < frames.end; ++row) {
      search_frame({frames.matrix + row * frame_width_, frame_width_});
      ++frame_;
      collect();
    }
    running_ = true;
  }

  void preview(const Frames&) override {}
  double seconds_in_model() const override { return 0; }

  Outcome peek() override {
    Outcome outcome = counts();
    if (tokens_.empty()) return outcome;
    const ArcToken& best = *std::ranges::min_element(tokens_, {}, &ArcToken::pruning_cost);
    const NodeId node = best.trail[0].node;
    outcome.steps = recorder_.path_to(node);
    outcome.steps.push_back({node, best.arc, frame_});
    outcome.settled = recorder_.shared_steps(node, live_nodes());
    outcome.cost = base_cost_ + best.cost[0];
    return outcome;
  }

  float cost_to_end() override {
    float ended = kInfinity;
    for (const ArcToken& token : tokens_) ended = boundary_.cheapest_end(path_of(token), ended);
    return ended;
  }

  Outcome finish() override {
    Outcome outcome = counts();
    running_ = false;
    for (ArcToken& token : tokens_) token.frames_left = 0;
    reach_nodes(kWidestBeam);
    topology_.end_utterance(boundary_);
    std::vector<End> ends = boundary_.final_nodes();
    outcome.complete = !ends.empty();
    if (!outcome.complete) {
      for (const Node& node : boundary_.nodes) ends.push_back({node.id, 0, base_cost_ + node.cost});
    }
    const End best = *std::ranges::min_element(ends, {}, &End::total_cost);
    outcome.steps = recorder_.path_to(best.node);
    outcome.cost = best.total_cost;
    if (recorder_.keeps_lattice()) outcome.lattice = recorder_.take_lattice(ends, best.total_cost);
    outcome.sampled = std::move(observers_.sampled);
    outcome.tracked = std::move(observers_.tracker.stats);
    return outcome;
  }

 private:
  void search_frame(std::span<const float> frame) {
    reach_nodes(beam_.beam());
    join(frame);
    enter_arcs();
    keep_greedy_path();
    if (tokens_.empty()) {
      for (const Node& node : boundary_.nodes) wait(node, kWidestBeam);
    }
    prune_tokens();
  }

  // 1. The tokens whose time is up leave their arcs, and ask for their contexts. The best go
  // first, so a context that several reach gets the state of the best.
  void reach_nodes(float beam) {
    boundary_.open(frame_, base_cost_);
    joiner_.open_frame();
    observers_.start_frame(frame_, tokens_.size());
    if (frame_ == 0) {
      boundary_.arrive_at_start();
      joiner_.ask(histories_.context(histories_.start()), nullptr, true);
    }
    std::ranges::sort(tokens_, {}, [](const ArcToken& t) { return std::pair(t.cost[0], t.key()); });
    for (const ArcToken& token : tokens_) {
      if (token.frames_left) continue;
      const Trail trail = token.trail[0].leaving_with(token.cost[0]);
      boundary_.leave_arc(path_of(token), trail, token.arc, token.graph_cost);
      joiner_.ask(context_of(token), token.prediction, token.unit[0] != blank_);
    }
    std::erase_if(tokens_, [](const ArcToken& token) { return !token.frames_left; });
    boundary_.follow_epsilons(beam, observers_.sampled);
    if (Trail::kTraces || beam_.options.rival_weight) boundary_.measure_rivalry();
    classes_.survey_nodes(boundary_.nodes);
  }

  // 2. The joiner scores the frame in each context, and the tokens that are left wait it out.
  void join(std::span<const float> frame) {
    joiner_.join(frame);
    joined_ += joiner_.rows().size();
    unit_costs_.clear();
    for (const Joiner::Row& row : joiner_.rows()) {
      unit_costs_.emplace_back(row.scores, graph_.costs.acoustic_scale, beam_.options.unit_beam,
                               frame_);
    }
    best_ = kInfinity;
    for (ArcToken& token : tokens_) {
      --token.frames_left;
      best_ = std::min(best_, token.pruning_cost = token.cost[0]);
    }
    classes_.survey_tokens(tokens_);
  }

  // 3. Paths enter arcs. Where any word can be spelt, they may not wait out one that the joiner is
  // sure of.
  void enter_arcs() {
    const float beam = beam_.entry_beam();
    const CtcArrays& ctc = graph_.arrays.ctc;
    const bool may_wait = !ctc.keeps_sure_units || ctc.regions.empty();
    for (const Node& node : boundary_.nodes) {
      if (classes_.blocks(node) && best_ < kInfinity) continue;
      const size_t row = row_of(node);
      const UnitCost& unit_cost = unit_costs_[row];
      if (may_wait || unit_cost.is_listed(blank_)) wait(node, beam);
      if (unit_cost.is_certain(blank_)) continue;
      topology_.for_each_arc(node.state, unit_cost.shortlist(), [&](const ArcHead& head) {
        const float allowed = beam + best_ - node.cost - penalty(node) - head.estimate;
        const int32_t unit = head.first_unit;
        if (unit != blank_ && unit_cost.is_listed(unit) && unit_cost(unit) <= allowed) {
          enter_arc(node, head, row, beam);
        }
        return unit_cost.lowest() <= allowed;
      });
    }
  }

  void wait(const Node& node, float beam) {
    if (const ArcHead* head = blank_arc(node.state)) enter_arc(node, *head, row_of(node), beam);
  }

  void enter_arc(const Node& node, const ArcHead& head, size_t row, float beam) {
    const ArcBody& body = graph_.body(head.arc);
    const float graph_cost = histories_.cost_through(body, node.history);
    const float cost = node.cost + graph_cost + unit_costs_[row](head.first_unit);
    const float offset = body.offset + penalty(node);
    if (cost == kInfinity || (cost > best_ && !survives(cost - best_, offset, beam))) return;
    const bool may_be_dropped = beam < kWidestBeam && cost > best_;
    if (!classes_.lets_in(head.arc, node.words + (body.word != 0), cost, may_be_dropped)) return;
    const LmStep step = histories_.through(body, node.history);
    const Joiner::Row& answer = joiner_.rows()[row];
    ArcToken token{{graph_.arrays, head, body, node, step, classes_.depth(head.arc)},
                   answer.prediction,
                   (head.first_unit == blank_ ? answer.blank_frames : answer.token_frames) - 1};
    token.cost[0] = token.pruning_cost = cost;
    token.trail[0] = boundary_.trail_from(node, head, body, step);
    token.offset = offset;
    tokens_.push_back(token);
    best_ = std::min(best_, cost);
  }

  // 4. As with CTC, the path that takes each best answer and spells its word out is kept, so that
  // a dead end of the lexicon loses no words. Where the graph lacks that answer, it waits.
  void keep_greedy_path() {
    const auto greedy = std::ranges::find_if(boundary_.nodes, &Node::is_greedy);
    if (graph_.arrays.ctc.regions.empty() || greedy == boundary_.nodes.end()) return;
    const size_t row = row_of(*greedy);
    const UnitCost& unit_cost = unit_costs_[row];
    const ArcToken* taken = nullptr;
    if (!unit_cost.is_best(blank_)) {
      taken = force(row, unit_cost.best_units(), [&](int32_t u) { return unit_cost.is_best(u); });
    }
    if (!taken) taken = force(row, unit_bit(blank_), [&](int32_t unit) { return unit == blank_; });
    if (!taken) return;
    std::array<ArcToken*, 3> best{};
    for (ArcToken& token : tokens_) {
      ArcToken*& rival = best[size_t(token.region)];
      if (context_of(token) == context_of(*taken) && token.frames_left == taken->frames_left &&
          (!rival || token.cost[0] < rival->cost[0])) {
        rival = &token;
      }
    }
    for (ArcToken& token : tokens_) token.is_greedy = (&token == best[1]) | (&token == best[2]);
  }

  // The greedy nodes enter the arcs of the wanted unit outside the lexicon. Gives one such token.
  const ArcToken* force(size_t row, UnitSet units, auto is_wanted) {
    size_t taken = SIZE_MAX;
    for (const Node& node : boundary_.nodes) {
      if (!node.is_greedy) continue;
      topology_.for_each_arc(node.state, units, [&](const ArcHead& head) {
        if (!is_wanted(head.first_unit) || graph_.body(head.arc).region == Region::kLexicon) {
          return true;
        }
        const auto is_it = [&](auto& t) { return t.arc == head.arc && t.trail[0].node == node.id; };
        const size_t place = std::ranges::find_if(tokens_, is_it) - tokens_.begin();
        if (place == tokens_.size()) enter_arc(node, head, row, kWidestBeam);
        if (place < tokens_.size()) taken = place;
        return head.first_unit != blank_;
      });
    }
    return taken < tokens_.size() ? &tokens_[taken] : nullptr;
  }

  // 5. The one comparison.
  void prune_tokens() {
    require(best_ < kInfinity, "no path through the graph is as long as the utterance");
    if (observers_.tracker.is_on()) {
      observers_.tracker.observe(frame_, tokens_, best_, boundary_.nodes, graph_, classes_,
                                 beam_.inputs(tokens_, frame_, base_cost_));
    }
    classes_.mark_for_pruning(tokens_, best_);
    beam_.choose_beam(tokens_, best_, frame_, base_cost_);
    const float radius = beam_.options.crowd_radius;
    size_t crowd = 0;
    for (ArcToken& token : tokens_) crowd += (token.cost[0] -= best_) <= radius;
    std::erase_if(tokens_, [&](const ArcToken& token) {
      const float deficit = token.cost[0];
      return !(survives(deficit, token.offset, beam_.beam()) || deficit == 0 || token.is_greedy);
    });
    base_cost_ += best_;
    beam_.prepare_next_frame(crowd);
    observers_.after_pruning(tokens_, NoLookAhead(), radius);
    if constexpr (Trail::kTraces) price_joins();
  }

  // A context costs a row of the decoder when it is new, and a row of the joiner for as long as its
  // best token lives.
  void price_joins() {
    std::unordered_map<LastTokens, const ArcToken*> leaders;
    for (const ArcToken& token : tokens_) {
      const ArcToken*& leader = leaders[context_of(token)];
      if (!leader || token.cost[0] < leader->cost[0]) leader = &token;
    }
    for (const ArcToken& token : tokens_) {
      if (token.frames_left || leaders[context_of(token)] != &token) continue;
      const int32_t work = kTokensPerJoin + (token.unit[0] != blank_) * kTokensPerPrediction;
      const Deficits deficits{token.cost[0], token.cost[0]};
      observers_.sampled.samples.push_back(
          {token.arc, frame_, work, token.trail[0].rivalry, deficits});
    }
  }

  // CTC needs a blank between two tokens that are the same, and its graph has twin states to
  // demand one. A transducer does not, so its paths go straight to where that blank would lead.
  Node path_of(const ArcToken& token) {
    const ArcHead* blank = blank_arc(token.target);
    return {.state = blank ? graph_.body(blank->arc).target : token.target,
            .history = token.next_history,
            .cost = token.cost[0],
            .words = token.words,
            .is_greedy = token.is_greedy};
  }

  const ArcHead* blank_arc(StateId state) {
    if (!blank_arcs_[state]) {
      const auto arcs = graph_.emitting(state);
      const auto found = std::ranges::find(arcs, blank_, &ArcHead::first_unit);
      if (found != arcs.end()) blank_arcs_[state] = &*found;
    }
    return blank_arcs_[state];
  }

  LastTokens context_of(const ArcToken& token) const {
    return histories_.context(token.next_history);
  }
  size_t row_of(const Node& node) const { return joiner_.row_of(histories_.context(node.history)); }
  float penalty(const Node& node) const { return beam_.options.rival_weight * node.rivalry; }

  Outcome counts() const {
    require(running_, "call begin() first");
    Outcome outcome;
    outcome.frames = frame_;
    outcome.evaluated = joined_;
    return outcome;
  }

  // A path that is tracked knows its histories by their numbers.
  void collect() {
    if (recorder_.wants_collection()) recorder_.collect(live_nodes());
    if (histories_.wants_collection() && !observers_.tracker.is_on()) {
      histories_.collect(live_histories());
    }
    if (!joiner_.wants_collection()) return;
    joiner_.collect([this](auto visit) {
      for (ArcToken& token : tokens_) visit(token.prediction);
    });
  }

  auto live_nodes() {
    return [this](auto visit) {
      for (ArcToken& token : tokens_) visit(token.trail[0].node);
    };
  }

  auto live_histories() {
    return [this](auto visit) {
      for (ArcToken& token : tokens_) visit(token.history), visit(token.next_history);
    };
  }

  const CompiledGraph& graph_;
  const int32_t blank_;
  const size_t frame_width_;
  CtcTopology topology_;
  FrameBeam beam_;
  ClassBeams classes_;
  ContextHistories histories_;
  Joiner joiner_;
  LatticeRecorder<Trail> recorder_;
  Boundary<Trail, ContextHistories> boundary_;
  Observers<Trail> observers_;

  std::vector<ArcToken> tokens_;
  std::vector<UnitCost> unit_costs_;        // For each row of the joiner.
  std::vector<const ArcHead*> blank_arcs_;  // For each state, once it has been looked for.

  bool running_ = false;
  int32_t frame_ = 0;
  int64_t joined_ = 0;
  double base_cost_ = 0;
  float best_ = 0;
};

}  // namespace

std::unique_ptr<Search> make_transducer_search(const CompiledGraph& graph,
                                               const SearchOptions& options) {
  require(graph.arrays.is_ctc(), "a transducer needs a graph of its tokens");
  if (options.trace) return std::make_unique<TransducerSearch<TracingTrail>>(graph, options);
  return std::make_unique<TransducerSearch<PlainTrail>>(graph, options);
}

}  // namespace leanbeam
