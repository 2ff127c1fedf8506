// The graph as the search reads it, with every constant folded in.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <tuple>
#include <vector>

#include "base/common.hpp"
#include "base/large_pages.hpp"
#include "base/unit_set.hpp"
#include "graph/graph_arrays.hpp"

namespace leanbeam {

// All that it takes to turn a path away from an arc, as nine in ten are.
struct ArcHead {
  float estimate;  // The cost that is assumed before any history is looked up, plus the offset.
  int32_t first_unit;
  Cell cell;
  ArcId arc;
};

// The rest of an arc.
struct ArcBody {
  float cost;    // With the word penalty, and with the word's unigram taken back.
  float offset;  // The sum of its pruning weights.
  WordId word;
  StateId target;
  UnitSet onward;  // Holds every unit that a path can go on with after this arc.
  int32_t hmm : 24;
  Region region;  // Of its target.
};

// A state's arcs: first those without input, then the others. Each run is sorted by estimate, so
// that a loop over it can end at the first that fails.
struct StateArcs {
  const ArcHead* first;
  int32_t count;
  int32_t epsilons : 22;
  int32_t entry_phone : 10;  // As the look-ahead's `lowest_entry` takes it.
};

struct CostOptions {
  float acoustic_scale = 1, word_penalty = 0;
  // A word's history is looked up only if the arc would survive with this many nats less than its
  // unigram. Most arcs that the search tries are rare words, and this spares nearly all of them.
  float lm_slack = 0;
};

// A small graph to hang on a compiled one. Its first states are that one's `shared` ones; its other
// states and all its arcs are numbered after those of the compiled one.
struct Overlay {
  FstArrays fst;  // With kNone as its start, the compiled graph's stays.
  std::span<const StateId> shared;
  std::span<const float> offsets;
  WordArrays words;  // The compiled graph's, and perhaps more.
};

// Immutable once it is made, so any number of searches share one.
class CompiledGraph {
 public:
  const GraphArrays arrays;
  const CostOptions costs;

  CompiledGraph(const GraphArrays& graph, std::span<const float> offsets, CostOptions options)
      : arrays(graph), costs(options), stores_bodies_(needs_bodies(graph, offsets)) {
    arrays.check();
    const FstArrays& fst = arrays.fst;
    require(offsets.size() == fst.arcs.size(), "there must be one offset for each arc");
    const int phones = arrays.stages.phones();
    const std::vector<int32_t> next_phone = find_next_phones(fst, {});
    reserve(fst.arcs.size());
    state_arcs_.reserve(fst.final_cost.size());
    for (StateId state = 0; size_t(state) < fst.final_cost.size(); ++state) {
      const size_t first = heads_.size();
      bool within_phone = false;
      for (ArcId id = fst.first_arc[state]; id < fst.first_arc[state + 1]; ++id) {
        const Arc& arc = fst.arcs[id];
        within_phone |= phones && arrays.stages.of_hmm[arc.input] % kStages > 0;
        add(arc, id, offsets[id], arrays.cell(arc.input, next_phone[arc.target]));
      }
      state_arcs_.push_back(sorted_from(first, within_phone ? phones + 1 : next_phone[state]));
    }
    base_bodies_ = bodies_;
    index_ctc_units();
  }

  // `base` must outlive this.
  CompiledGraph(const CompiledGraph& base, const Overlay& added);

  CompiledGraph(const CompiledGraph&) = delete;

  size_t num_states() const { return state_arcs_.size(); }
  const StateArcs& state_arcs(StateId state) const { return state_arcs_[state]; }

  [[gnu::always_inline]] ArcBody body(ArcId id) const {
    if (size_t(id) < base_bodies_.size()) return base_bodies_[id];
    const auto arcs = arrays.fst.arcs;
    if (size_t(id) >= arcs.size()) return bodies_[id - arcs.size()];
    const Arc& arc = arcs[id];
    const float cost = arc.cost + (arc.word ? costs.word_penalty : 0);
    return {cost, 0, arc.word, arc.target, kAllUnits, arc.input, Region::kLexicon};
  }

  void prefetch_body(ArcId id) const {
    if (size_t(id) < base_bodies_.size()) {
      __builtin_prefetch(&base_bodies_[id]);
    } else if (size_t(id) < arrays.fst.arcs.size()) {
      __builtin_prefetch(&arrays.fst.arcs[id]);
    }
  }

  std::span<const ArcHead> epsilons(StateId state) const {
    return {state_arcs_[state].first, size_t(state_arcs_[state].epsilons)};
  }

  std::span<const ArcHead> emitting(StateId state) const {
    const StateArcs& arcs = state_arcs_[state];
    return {arcs.first + arcs.epsilons, arcs.first + arcs.count};
  }

  // In a CTC graph, from this head on: each one's bit in a UnitSet, which is less to read still.
  const uint8_t* unit_bits(const ArcHead* head) const {
    const bool own = !base_ || (!std::less()(head, heads_.data()) &&
                                std::less()(head, heads_.data() + heads_.size()));
    const CompiledGraph& home = own ? *this : *base_;
    return home.unit_bits_.data() + (head - home.heads_.data());
  }

  float final_cost(StateId state) const {
    const auto own = arrays.fst.final_cost;
    return in_range(state, own.size()) ? own[state] : added_final_costs_[state - own.size()];
  }

 private:
  // Without weights, a static graph's own arcs say all that a body does, and are read in place.
  // That saves two fifths of its memory.
  static bool needs_bodies(const GraphArrays& graph, std::span<const float> offsets) {
    const auto is_set = [](float cost) { return cost != 0; };
    return graph.is_ctc() || !graph.ctc.regions.empty() || std::ranges::any_of(offsets, is_set) ||
           std::ranges::any_of(graph.words.unigram_costs, is_set);
  }

  // For each state, the phone that paths begin next, or the number of phones if there is a choice.
  // Each round sees through one more arc that begins none. The first states' are `known`.
  std::vector<int32_t> find_next_phones(const FstArrays& fst,
                                        std::span<const int32_t> known) const {
    const int choice = arrays.stages.phones(), rounds = !choice                   ? 0
                                                        : arrays.hmms.states == 1 ? 4
                                                                                  : 2;
    std::vector<int32_t> next_phone(fst.final_cost.size(), choice);
    std::ranges::copy(known, next_phone.begin());
    for (int round = 0; round < rounds; ++round) {
      for (size_t state = known.size(); state < next_phone.size(); ++state) {
        int only = kNone;
        for (ArcId id = fst.first_arc[state]; id < fst.first_arc[state + 1]; ++id) {
          const Arc& arc = fst.arcs[id];
          const int stage = arrays.stages.of_hmm[arc.input];
          const bool begins = arc.input && stage % kStages == 0;
          const int phone = begins ? stage / kStages : next_phone[arc.target];
          only = only == kNone || only == phone ? phone : choice;
        }
        next_phone[state] = only == kNone ? choice : only;
      }
    }
    return next_phone;
  }

  void add(Arc arc, ArcId id, float offset, Cell cell) {
    const WordArrays& words = arrays.words;
    if (arc.input && arrays.is_ctc())
      arc.cost += arrays.ctc.unit_costs[arrays.hmms.entry_unit[arc.input]];
    const float cost =
        arc.cost + (arc.word ? costs.word_penalty - words.unigram_costs[arc.word] : 0);
    require(is_cost(cost) && std::isfinite(offset), "an arc's cost is not a number");
    const float estimate = arc.word && words.model ? arc.cost - costs.lm_slack : cost;
    const auto regions = arrays.ctc.regions;
    const Region region =
        in_range(arc.target, regions.size()) ? regions[arc.target] : Region::kLexicon;
    const int32_t first_unit = arc.input ? arrays.hmms.entry_unit[arc.input] : kNone;
    if (stores_bodies_)
      bodies_.push_back({cost, offset, arc.word, arc.target, kAllUnits, arc.input, region});
    heads_.push_back({estimate + offset, first_unit, cell, id});
  }

  // States point into these vectors, so they must never move.
  void reserve(size_t arcs) {
    if (stores_bodies_) bodies_.reserve(arcs);
    heads_.reserve(arcs);
  }

  // Makes one state's arcs of the last heads.
  StateArcs sorted_from(size_t first, int32_t entry_phone) {
    const auto own = std::span(heads_).subspan(first);
    std::ranges::sort(own, {}, [](const ArcHead& head) {
      return std::tuple(head.first_unit != kNone, head.estimate, head.arc);
    });
    const auto epsilons = std::ranges::count(own, kNone, &ArcHead::first_unit);
    require(epsilons < 1 << 21, "a state has too many arcs without input");
    return {own.data(), int32_t(own.size()), int32_t(epsilons), entry_phone};
  }

  void index_ctc_units();

  bool stores_bodies_ = true;
  Table<ArcBody> bodies_;  // In the order of the arcs; only the added ones if any are.
  std::span<const ArcBody> base_bodies_;  // Those of `arrays`, if they are stored.
  Table<ArcHead> heads_;
  std::vector<uint8_t> unit_bits_;
  Table<StateArcs> state_arcs_;
  std::span<const float> added_final_costs_;
  const CompiledGraph* base_ = nullptr;
};

}  // namespace leanbeam
