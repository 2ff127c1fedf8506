// The arrays of a graph folder, which graphs/graph.py describes, and the checks that make it safe
// to index with them.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>

#include "base/common.hpp"
#include "graph/ngram.hpp"
#include "search/ctc_topology.hpp"
#include "search/pruning/look_ahead.hpp"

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
  std::span<const int32_t> hmm_stage;  // phone × kStages + stage. Empty without the look-ahead.
  PhoneUnits phone_units;
  std::span<const Transition> transitions;  // With any scale applied.
  std::optional<NGram> ngram;               // Already checked.
  std::span<const int32_t> lm_words;
  std::span<const float> lookahead;
  // The units of a CTC graph's blank and word separator, or kNone.
  int32_t blank, separator;
  std::span<const Place> places;  // For each state of a CTC graph with an open vocabulary.

  void check() const {
    check_hmms();
    check_stages();
    check_language_model();
    require(in_range(start, final_cost.size()), "the graph has no start state");
    require(std::ranges::all_of(final_cost, is_cost), "a final cost is not a number");
    check_arcs(arcs, first_arc, final_cost.size());
    for (Place place : places) require(place <= Place::kBetweenWords, "a state has no known place");
  }

  // Its own arcs, or those of a graph that is added to it.
  void check_arcs(std::span<const Arc> all, std::span<const int32_t> first, size_t states) const {
    require(first.size() == states + 1 && first[0] == 0 && size_t(first[states]) == all.size() &&
                std::ranges::is_sorted(first),
            "the table of states does not match the arcs");
    for (const Arc& arc : all) {
      require(in_range(arc.input, hmm_topology.size()), "an arc has an unknown input label");
      require(in_range(arc.word, lookahead.size()), "an arc has an unknown word");
      require(in_range(arc.target, states), "an arc leads to no state");
    }
  }

 private:
  void check_hmms() const {
    require(hmm_topology.size() < 1 << 23, "there are too many HMMs");
    require(hmm_states == 1 || hmm_states == 3, "an HMM must have one state or three");
    require(!hmm_topology.empty() && hmm_entry_unit.size() == hmm_topology.size() &&
                hmm_units.size() == hmm_topology.size() * hmm_states,
            "the HMM tables differ in length");
    for (const auto& units : {hmm_units, hmm_entry_unit}) {
      for (int32_t unit : units) {
        require(num_units > 0 && in_range(unit, num_units),
                "an HMM has a unit that the model lacks");
      }
    }
    for (int32_t topology : hmm_topology) {
      require(in_range(topology, transitions.size() / hmm_states),
              "an HMM has transitions that the model lacks");
    }
    for (const Transition& t : transitions) {
      require(is_cost(t.stay) && std::isfinite(t.leave), "a transition cost is not a number");
    }
  }

  void check_stages() const {
    if (hmm_stage.empty()) return;
    phone_units.check(num_units);
    require(hmm_stage.size() == hmm_topology.size(), "the phone tables differ in length");
    for (int32_t stage : hmm_stage) {
      require(
          in_range(stage, phone_units.phones() * kStages) && stage % kStages + hmm_states < kStages,
          "an HMM has a phone that the model lacks");
    }
  }

  void check_language_model() const {
    if (!ngram) return;
    require(lm_words.size() == lookahead.size(), "the word tables differ in length");
    for (int32_t word : lm_words) {
      require(in_range(word, ngram->vocabulary_size()), "a word is not in the n-gram");
    }
  }
};

}  // namespace leanbeam
