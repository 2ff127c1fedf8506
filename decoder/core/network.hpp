// The graph as the search reads it: checked once, with every constant folded in.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <tuple>
#include <vector>

#include "common.hpp"
#include "look_ahead.hpp"
#include "ngram.hpp"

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
};

// An arc as the search meets it.
struct Gate {
  float hope;    // The cost that it is first tried with, before any n-gram is looked up.
  float offset;  // The sum of its pruning weights.
  float cost;    // With the word penalty, and with the unigram look-ahead taken back.
  int32_t first_unit;
  PhonePair where;
  WordId word;
  int32_t hmm;
  StateId target;
  ArcId arc;
};

// A state's gates are [first, first_emitting) without input, then up to the next state's `first`.
// Each run is sorted by hope + offset, so that a loop over it can end at the first that fails.
struct GateRange {
  int32_t first;
  int32_t first_emitting;
};

// Immutable, so any number of searches share one.
struct Network {
  GraphArrays graph;
  float acoustic_scale;
  std::vector<Gate> gates;
  std::vector<GateRange> ranges;
  std::vector<int16_t> next_phone;  // For each state; `num_phones` if there is a choice.

  // A word's n-gram is looked up only if the arc would survive with `lm_hope` nats less than its
  // unigram. Most arcs that the search tries are rare words, and this spares nearly all of them.
  Network(const GraphArrays& arrays, std::span<const float> offsets, float acoustic_scale,
          float word_penalty, float lm_hope)
      : graph(arrays), acoustic_scale(acoustic_scale) {
    check_hmms();
    check_language_model();
    check_arcs();
    find_next_phones();
    fold_arcs(offsets, word_penalty, lm_hope);
    index_states();
  }

  std::span<const Gate> epsilons(StateId state) const {
    return {gates.data() + ranges[state].first, gates.data() + ranges[state].first_emitting};
  }

  std::span<const Gate> emitting(StateId state) const {
    return {gates.data() + ranges[state].first_emitting, gates.data() + ranges[state + 1].first};
  }

 private:
  void check_hmms() const {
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

  void check_arcs() const {
    const size_t states = graph.final_cost.size();
    require(in_range(graph.start, states), "the graph has no start state");
    require(graph.first_arc.size() == states + 1 && graph.first_arc[0] == 0 &&
                size_t(graph.first_arc[states]) == graph.arcs.size() &&
                std::ranges::is_sorted(graph.first_arc),
            "the table of states does not match the arcs");
    require(std::ranges::all_of(graph.final_cost, is_cost), "a final cost is not a number");
    for (const Arc& arc : graph.arcs) {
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

  void fold_arcs(std::span<const float> offsets, float word_penalty, float lm_hope) {
    require(offsets.size() == graph.arcs.size(), "there must be one offset for each arc");
    gates.reserve(graph.arcs.size());
    for (const Arc& arc : graph.arcs) {
      const float cost = arc.cost + (arc.word ? word_penalty - graph.lookahead[arc.word] : 0);
      const float offset = offsets[gates.size()];
      require(is_cost(cost) && std::isfinite(offset), "an arc's cost is not a number");
      const PhonePair where{int16_t(graph.hmm_phone[arc.input]), next_phone[arc.target]};
      const float hope = arc.word && graph.ngram ? arc.cost - lm_hope : cost;
      gates.push_back({hope, offset, cost, graph.hmm_entry_unit[arc.input], where, arc.word,
                       arc.input, arc.target, ArcId(gates.size())});
    }
  }

  void index_states() {
    for (size_t state = 0; state < graph.final_cost.size(); ++state) {
      const ArcId first = graph.first_arc[state], end = graph.first_arc[state + 1];
      const auto own = std::span(gates).subspan(first, end - first);
      std::ranges::sort(own, {}, [](const Gate& gate) {
        return std::tuple(gate.hmm != 0, gate.hope + gate.offset, gate.arc);
      });
      ranges.push_back({first, first + int32_t(std::ranges::count(own, 0, &Gate::hmm))});
    }
    ranges.push_back({graph.first_arc.back(), graph.first_arc.back()});
  }
};

}  // namespace leanbeam
