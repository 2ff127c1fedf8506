// The graph as the search reads it: checked once, with every constant folded in.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <optional>
#include <span>
#include <tuple>
#include <vector>

#include "common.hpp"
#include "lifeline.hpp"
#include "look_ahead.hpp"
#include "ngram.hpp"
#include "unit_cost.hpp"

namespace leanbeam {

struct Arc {
  int32_t input;  // An HMM, or 0 for an arc that takes no time.
  WordId word;
  float cost;
  StateId target;
};

// Out of one HMM state: to itself, and to the next state or the end of the arc.
struct Transition {
  float stay;
  float leave;
};

// The arrays of a graph folder; graphs/graph.py describes them.
struct GraphArrays {
  std::span<const Arc> arcs;
  std::span<const int32_t> first_arc;
  std::span<const float> final_cost;
  StateId start;
  int hmm_states;
  int num_units;
  std::span<const int32_t> hmm_units;
  std::span<const int32_t> hmm_entry_unit;
  std::span<const int32_t> hmm_topology;
  std::span<const int32_t> hmm_phone;
  int num_phones;
  std::span<const Transition> transitions;  // With any scale applied.
  std::optional<NGram> ngram;               // Already checked.
  std::span<const int32_t> lm_words;
  std::span<const float> lookahead;
  // The units of a CTC graph's blank and word separator, or kNone.
  int32_t blank, separator;
  std::span<const Place> places;  // For each state of a CTC graph with an open vocabulary.
};

// An arc as the search meets it.
struct Gate {
  float hope;    // The cost that it is first tried with, before any n-gram is looked up.
  float offset;  // The sum of its pruning weights.
  float cost;    // With the word penalty, and with the unigram look-ahead taken back.
  int32_t first_unit;
  UnitSet onward;  // Holds every unit that a path can go on with after this arc.
  PhonePair where;
  WordId word;
  int32_t hmm : 24;
  Place place;
  StateId target;
  ArcId arc;
};

// A state's gates: first those without input, then the others. Each run is sorted by
// hope + offset, so that a loop over it can end at the first that fails.
struct Exits {
  const Gate* first;
  const uint8_t* unit_bits;  // Each gate's bit in a UnitSet: far less to read than the gates.
  int32_t epsilons;
  int32_t count;
};

// Immutable, so any number of searches share one.
class Network {
 public:
  GraphArrays graph;
  float acoustic_scale;
  size_t num_arcs;
  std::vector<int16_t> next_phone;  // For each state; `num_phones` if there is a choice.

  // A word's n-gram is looked up only if the arc would survive with `lm_hope` nats less than its
  // unigram. Most arcs that the search tries are rare words, and this spares nearly all of them.
  Network(const GraphArrays& arrays, std::span<const float> offsets, float acoustic_scale,
          float word_penalty, float lm_hope)
      : graph(arrays),
        acoustic_scale(acoustic_scale),
        num_arcs(arrays.arcs.size()),
        word_penalty_(word_penalty),
        lm_hope_(lm_hope) {
    check_hmms();
    check_language_model();
    const size_t states = graph.final_cost.size();
    require(in_range(graph.start, states), "the graph has no start state");
    require(std::ranges::all_of(graph.final_cost, is_cost), "a final cost is not a number");
    check_arcs(graph.arcs, graph.first_arc, states);
    require(offsets.size() == num_arcs, "there must be one offset for each arc");
    find_next_phones();
    reserve(num_arcs);
    for (size_t state = 0; state < states; ++state) {
      const size_t first = gates_.size();
      for (ArcId id = graph.first_arc[state]; id < graph.first_arc[state + 1]; ++id) {
        gates_.push_back(fold(graph.arcs[id], id, offsets[id]));
      }
      exits_.push_back(sorted_from(first));
    }
    find_onward_units();
  }

  // `base`, which must outlive this, with a small graph added. The first `shared` states of the
  // two are the same; the other states and all the arcs are numbered after those of `base`.
  Network(const Network& base, std::span<const Arc> arcs, std::span<const int32_t> first_arc,
          StateId shared)
      : graph(base.graph),
        acoustic_scale(base.acoustic_scale),
        num_arcs(base.num_arcs + arcs.size()),
        next_phone(base.next_phone),
        word_penalty_(base.word_penalty_),
        lm_hope_(base.lm_hope_),
        exits_(base.exits_),
        added_(arcs) {
    const StateId states = StateId(first_arc.size()) - 1, shift = StateId(exits_.size()) - shared;
    require(shared >= 0 && shared <= states && shift >= 0, "the graphs share too many states");
    check_arcs(arcs, first_arc, states);
    next_phone.resize(states + shift, int16_t(graph.num_phones));
    exits_.resize(states + shift, Exits{});
    size_t gates = arcs.size();
    for (StateId state = 0; state < shared; ++state) gates += exits_[state].count;
    reserve(gates);
    for (StateId state = 0; state < states; ++state) {
      Exits& exits = exits_[state < shared ? state : state + shift];
      const size_t first = gates_.size();
      gates_.insert(gates_.end(), exits.first, exits.first + exits.count);
      for (ArcId id = first_arc[state]; id < first_arc[state + 1]; ++id) {
        Arc arc = arcs[id];
        if (arc.target >= shared) arc.target += shift;
        gates_.push_back(fold(arc, ArcId(base.num_arcs) + id, 0));
      }
      exits = sorted_from(first);
    }
    find_onward_units();
  }

  Network(const Network&) = delete;

  std::span<const Gate> epsilons(StateId state) const {
    return {exits_[state].first, size_t(exits_[state].epsilons)};
  }

  std::span<const Gate> emitting(StateId state) const {
    const Exits& exits = exits_[state];
    return {exits.first + exits.epsilons, exits.first + exits.count};
  }

  // Calls `visit` on the emitting gates whose unit may be in `units`, until it returns false.
  template <class Visit>
  void for_each_emitting(StateId state, UnitSet units, Visit visit) const {
    const Exits& exits = exits_[state];
    for (int32_t first = exits.epsilons; first < exits.count; first += 64) {
      const int32_t count = std::min(exits.count - first, 64);
      uint64_t hits = ~uint64_t{0} >> (64 - count);
      for (int32_t i = 0; units != kAllUnits && i < count; ++i) {
        hits ^= uint64_t(~units >> exits.unit_bits[first + i] & 1) << i;
      }
      for (; hits; hits &= hits - 1) {
        if (!visit(exits.first[first + std::countr_zero(hits)])) return;
      }
    }
  }

  void prefetch(StateId state) const { __builtin_prefetch(&exits_[state]); }

  const Arc& arc(ArcId id) const {
    return in_range(id, graph.arcs.size()) ? graph.arcs[id] : added_[id - graph.arcs.size()];
  }

  float final_cost(StateId state) const {
    return in_range(state, graph.final_cost.size()) ? graph.final_cost[state] : kInfinity;
  }

 private:
  void check_hmms() const {
    require(graph.hmm_topology.size() < 1 << 23, "there are too many HMMs");
    require(graph.hmm_states > 0 && !graph.hmm_topology.empty() &&
                graph.hmm_entry_unit.size() == graph.hmm_topology.size() &&
                graph.hmm_units.size() == graph.hmm_topology.size() * graph.hmm_states,
            "the HMM tables differ in length");
    for (const auto& units : {graph.hmm_units, graph.hmm_entry_unit}) {
      for (int32_t unit : units) {
        require(in_range(unit, graph.num_units), "an HMM has a unit that the model lacks");
      }
    }
    for (int32_t topology : graph.hmm_topology) {
      require(in_range(topology, graph.transitions.size() / graph.hmm_states),
              "an HMM has transitions that the model lacks");
    }
    require(in_range(graph.num_phones, INT16_MAX) &&
                graph.hmm_phone.size() == graph.hmm_topology.size(),
            "the phone tables differ in length");
    for (int32_t phone : graph.hmm_phone) {
      require(in_range(phone, graph.num_phones), "an HMM has a phone that the model lacks");
    }
    for (const Transition& t : graph.transitions) {
      require(is_cost(t.stay) && std::isfinite(t.leave), "a transition cost is not a number");
    }
  }

  void check_language_model() const {
    if (!graph.ngram) return;
    require(graph.lm_words.size() == graph.lookahead.size(), "the word tables differ in length");
    for (int32_t word : graph.lm_words) {
      require(in_range(word, graph.ngram->vocabulary_size()), "a word is not in the n-gram");
    }
  }

  void check_arcs(std::span<const Arc> arcs, std::span<const int32_t> first_arc,
                  size_t states) const {
    require(first_arc.size() == states + 1 && first_arc[0] == 0 &&
                size_t(first_arc[states]) == arcs.size() && std::ranges::is_sorted(first_arc),
            "the table of states does not match the arcs");
    for (const Arc& arc : arcs) {
      require(in_range(arc.input, graph.hmm_topology.size()), "an arc has an unknown input label");
      require(in_range(arc.word, graph.lookahead.size()), "an arc has an unknown word");
      require(in_range(arc.target, states), "an arc leads to no state");
    }
  }

  // The second round sees through one arc without input; longer chains count as a choice.
  void find_next_phones() {
    const int16_t choice = int16_t(graph.num_phones);
    next_phone.assign(graph.final_cost.size(), choice);
    for (int round = 0; round < 2; ++round) {
      for (size_t state = 0; state < next_phone.size(); ++state) {
        int only = kNone;
        for (ArcId id = graph.first_arc[state]; id < graph.first_arc[state + 1]; ++id) {
          const Arc& arc = graph.arcs[id];
          const int phone = arc.input ? graph.hmm_phone[arc.input] : next_phone[arc.target];
          only = only == kNone || only == phone ? phone : choice;
        }
        next_phone[state] = only == kNone ? choice : int16_t(only);
      }
    }
  }

  Gate fold(const Arc& arc, ArcId id, float offset) const {
    const float cost = arc.cost + (arc.word ? word_penalty_ - graph.lookahead[arc.word] : 0);
    require(is_cost(cost) && std::isfinite(offset), "an arc's cost is not a number");
    const PhonePair where{int16_t(graph.hmm_phone[arc.input]), next_phone[arc.target]};
    const float hope = arc.word && graph.ngram ? arc.cost - lm_hope_ : cost;
    const Place place =
        in_range(arc.target, graph.places.size()) ? graph.places[arc.target] : Place::kLexicon;
    require(place <= Place::kBetweenWords, "a state is in no known place");
    const int32_t unit = graph.hmm_entry_unit[arc.input];
    return {hope, offset, cost, unit, kAllUnits, where, arc.word, arc.input, place, arc.target, id};
  }

  // Exits point into these vectors, so they must never move.
  void reserve(size_t gates) {
    gates_.reserve(gates);
    unit_bits_.reserve(gates);
  }

  // Makes one state's exits of the last gates.
  Exits sorted_from(size_t first) {
    const auto own = std::span(gates_).subspan(first);
    std::ranges::sort(own, {}, [](const Gate& gate) {
      return std::tuple(gate.hmm != 0, gate.hope + gate.offset, gate.arc);
    });
    for (const Gate& gate : own) unit_bits_.push_back(uint8_t(gate.first_unit % 32));
    return {own.data(), unit_bits_.data() + first,
            int32_t(std::ranges::count_if(own, [](const Gate& gate) { return gate.hmm == 0; })),
            int32_t(own.size())};
  }

  // In a CTC graph a blank need not follow a blank, as it may just as well last longer. Anything
  // may follow a final state, since hotwords are hung on those.
  void find_onward_units() {
    if (graph.blank == kNone) return;
    const auto letters_from = [&](StateId state) {
      if (!epsilons(state).empty() || final_cost(state) < kInfinity) return kAllUnits;
      UnitSet units = 0;
      for (const Gate& gate : emitting(state)) {
        if (gate.first_unit != graph.blank) units |= unit_bit(gate.first_unit);
      }
      return units;
    };
    std::vector<UnitSet> letters(exits_.size(), 0);
    for (Gate& gate : gates_) {
      if (!letters[gate.target]) letters[gate.target] = letters_from(gate.target);
      gate.onward = letters[gate.target];
      if (gate.first_unit != graph.blank || !gate.onward) gate.onward |= unit_bit(graph.blank);
    }
  }

  float word_penalty_, lm_hope_;
  std::vector<Gate> gates_;
  std::vector<uint8_t> unit_bits_;
  std::vector<Exits> exits_;
  std::span<const Arc> added_;
};

}  // namespace leanbeam
