// The graph as the search reads it, with every constant folded in.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>
#include <span>
#include <tuple>
#include <vector>

#include "acoustics/unit_cost.hpp"
#include "base/common.hpp"
#include "base/large_pages.hpp"
#include "graph/graph_arrays.hpp"

namespace leanbeam {

// All that it takes to turn a path away from an arc, as nine in ten are.
struct Probe {
  float hope;  // The cost that is assumed before any n-gram is looked up, plus the offset.
  int32_t first_unit;
  Cell cell;
  ArcId arc;
};

// The rest of an arc.
struct Gate {
  float cost;    // With the word penalty, and with the unigram look-ahead taken back.
  float offset;  // The sum of its pruning weights.
  WordId word;
  StateId target;
  UnitSet onward;  // Holds every unit that a path can go on with after this arc.
  int32_t hmm : 24;
  Place place;
};

// A state's probes: first those without input, then the others. Each run is sorted by hope, so
// that a loop over it can end at the first that fails.
struct Exits {
  const Probe* first;
  int32_t count;
  int32_t epsilons : 22;
  int32_t entry_phone : 10;  // As the look-ahead's `lowest_entry` takes it.
};

// Immutable, so any number of searches share one.
class Network {
 public:
  GraphArrays graph;
  float acoustic_scale;

  // A word's n-gram is looked up only if the arc would survive with `lm_hope` nats less than its
  // unigram. Most arcs that the search tries are rare words, and this spares nearly all of them.
  Network(const GraphArrays& arrays, std::span<const float> offsets, float acoustic_scale,
          float word_penalty, float lm_hope)
      : graph(arrays),
        acoustic_scale(acoustic_scale),
        word_penalty_(word_penalty),
        lm_hope_(lm_hope) {
    graph.check();
    require(offsets.size() == graph.arcs.size(), "there must be one offset for each arc");
    const std::vector<int32_t> next_phone = find_next_phones();
    reserve(graph.arcs.size());
    exits_.reserve(graph.final_cost.size());
    for (StateId state = 0; size_t(state) < graph.final_cost.size(); ++state) {
      const size_t first = probes_.size();
      bool within_phone = false;
      for (ArcId id = graph.first_arc[state]; id < graph.first_arc[state + 1]; ++id) {
        const Arc& arc = graph.arcs[id];
        const int stage = graph.hmm_stage.empty() ? 0 : graph.hmm_stage[arc.input];
        within_phone |= stage % kStages > 0;
        add(arc, id, offsets[id], cell_of(next_phone[arc.target], stage, phones()));
      }
      exits_.push_back(sorted_from(first, within_phone ? phones() + 1 : next_phone[state]));
    }
    base_gates_ = gates_;
    find_onward_units();
  }

  // `base`, which must outlive this, with a small graph added. The first `shared` states of the
  // two are the same; the other states and all the arcs are numbered after those of `base`.
  Network(const Network& base, std::span<const Arc> arcs, std::span<const int32_t> first_arc,
          StateId shared)
      : graph(base.graph),
        acoustic_scale(base.acoustic_scale),
        word_penalty_(base.word_penalty_),
        lm_hope_(base.lm_hope_),
        base_gates_(base.base_gates_),
        exits_(base.exits_),
        base_(&base) {
    const StateId states = StateId(first_arc.size()) - 1, shift = StateId(exits_.size()) - shared;
    require(shared >= 0 && shared <= states && shift >= 0, "the graphs share too many states");
    require(graph.hmm_stage.empty(), "a graph with a look-ahead takes no more arcs");
    graph.check_arcs(arcs, first_arc, states);
    exits_.resize(states + shift, Exits{});
    size_t probes = arcs.size();
    for (StateId state = 0; state < shared; ++state) probes += exits_[state].count;
    reserve(probes);
    for (StateId state = 0; state < states; ++state) {
      Exits& exits = exits_[state < shared ? state : state + shift];
      const size_t first = probes_.size();
      probes_.insert(probes_.end(), exits.first, exits.first + exits.count);
      for (ArcId id = first_arc[state]; id < first_arc[state + 1]; ++id) {
        Arc arc = arcs[id];
        if (arc.target >= shared) arc.target += shift;
        add(arc, ArcId(base_gates_.size()) + id, 0, 0);
      }
      exits = sorted_from(first, 0);
    }
    find_onward_units();
  }

  Network(const Network&) = delete;

  size_t num_states() const { return exits_.size(); }
  const Exits& exits(StateId state) const { return exits_[state]; }

  const Gate& gate(ArcId id) const {
    return size_t(id) < base_gates_.size() ? base_gates_[id] : gates_[id - base_gates_.size()];
  }

  std::span<const Probe> epsilons(StateId state) const {
    return {exits_[state].first, size_t(exits_[state].epsilons)};
  }

  std::span<const Probe> emitting(StateId state) const {
    const Exits& exits = exits_[state];
    return {exits.first + exits.epsilons, exits.first + exits.count};
  }

  // Calls `visit` on the emitting probes whose unit may be in `units`, until it returns false.
  template <class Visit>
  void for_each_emitting(StateId state, UnitSet units, Visit visit) const {
    if (units == kAllUnits) {
      std::ranges::find_if_not(emitting(state), visit);
      return;
    }
    const Exits& exits = exits_[state];
    const uint8_t* bits = unit_bits(exits.first);
    for (int32_t first = exits.epsilons; first < exits.count; first += 64) {
      uint64_t hits = 0;
      for (int32_t i = 0; i < std::min(exits.count - first, 64); ++i) {
        hits |= uint64_t(units >> bits[first + i] & 1) << i;
      }
      for (; hits; hits &= hits - 1) {
        if (!visit(exits.first[first + std::countr_zero(hits)])) return;
      }
    }
  }

  float final_cost(StateId state) const {
    return in_range(state, graph.final_cost.size()) ? graph.final_cost[state] : kInfinity;
  }

 private:
  const uint8_t* unit_bits(const Probe* probe) const {
    const bool own = !base_ || (!std::less()(probe, probes_.data()) &&
                                std::less()(probe, probes_.data() + probes_.size()));
    const Network& home = own ? *this : *base_;
    return home.unit_bits_.data() + (probe - home.probes_.data());
  }

  int phones() const { return graph.hmm_stage.empty() ? 0 : int(graph.phone_units.phones()); }

  // For each state, the phone that paths begin next, or `phones()` if there is a choice. Each
  // round sees through one more arc that begins none.
  std::vector<int32_t> find_next_phones() const {
    const int choice = phones(), rounds = !choice ? 0 : graph.hmm_states == 1 ? 4 : 2;
    std::vector<int32_t> next_phone(graph.final_cost.size(), choice);
    for (int round = 0; round < rounds; ++round) {
      for (size_t state = 0; state < next_phone.size(); ++state) {
        int only = kNone;
        for (ArcId id = graph.first_arc[state]; id < graph.first_arc[state + 1]; ++id) {
          const Arc& arc = graph.arcs[id];
          const int stage = graph.hmm_stage[arc.input];
          const bool begins = arc.input && stage % kStages == 0;
          const int phone = begins ? stage / kStages : next_phone[arc.target];
          only = only == kNone || only == phone ? phone : choice;
        }
        next_phone[state] = only == kNone ? choice : only;
      }
    }
    return next_phone;
  }

  void add(const Arc& arc, ArcId id, float offset, Cell cell) {
    const float cost = arc.cost + (arc.word ? word_penalty_ - graph.lookahead[arc.word] : 0);
    require(is_cost(cost) && std::isfinite(offset), "an arc's cost is not a number");
    const float hope = arc.word && graph.ngram ? arc.cost - lm_hope_ : cost;
    const Place place =
        in_range(arc.target, graph.places.size()) ? graph.places[arc.target] : Place::kLexicon;
    gates_.push_back({cost, offset, arc.word, arc.target, kAllUnits, arc.input, place});
    probes_.push_back(
        {hope + offset, arc.input ? graph.hmm_entry_unit[arc.input] : kNone, cell, id});
  }

  // Exits point into these vectors, so they must never move.
  void reserve(size_t probes) {
    gates_.reserve(probes);
    probes_.reserve(probes);
    unit_bits_.reserve(probes);
  }

  // Makes one state's exits of the last probes.
  Exits sorted_from(size_t first, int32_t entry_phone) {
    const auto own = std::span(probes_).subspan(first);
    std::ranges::sort(own, {}, [](const Probe& probe) {
      return std::tuple(probe.first_unit != kNone, probe.hope, probe.arc);
    });
    for (const Probe& probe : own) unit_bits_.push_back(uint8_t(probe.first_unit & 31));
    const auto epsilons = std::ranges::count(own, kNone, &Probe::first_unit);
    require(epsilons < 1 << 21, "a state has too many arcs without input");
    return {own.data(), int32_t(own.size()), int32_t(epsilons), entry_phone};
  }

  // In a CTC graph a blank need not follow a blank, as it may just as well last longer. Anything
  // may follow a final state, since hotwords are hung on those.
  void find_onward_units() {
    if (graph.blank == kNone) return;
    const auto letters_from = [&](StateId state) {
      if (!epsilons(state).empty() || final_cost(state) < kInfinity) return kAllUnits;
      UnitSet units = 0;
      for (const Probe& probe : emitting(state)) {
        if (probe.first_unit != graph.blank) units |= unit_bit(probe.first_unit);
      }
      return units;
    };
    std::vector<UnitSet> letters(exits_.size(), 0);
    for (Gate& gate : gates_) {
      if (!letters[gate.target]) letters[gate.target] = letters_from(gate.target);
      gate.onward = letters[gate.target];
      if (graph.hmm_entry_unit[gate.hmm] != graph.blank || !gate.onward) {
        gate.onward |= unit_bit(graph.blank);
      }
    }
  }

  float word_penalty_, lm_hope_;
  Table<Gate> gates_;                 // In the order of the arcs; only the added ones if any are.
  std::span<const Gate> base_gates_;  // Those of `graph`.
  Table<Probe> probes_;
  std::vector<uint8_t> unit_bits_;  // Each probe's bit in a UnitSet: less to read still.
  Table<Exits> exits_;
  const Network* base_ = nullptr;
};

}  // namespace leanbeam
