// The arrays of a graph folder, which graphs/parts.py describes, and the checks that make it safe
// to index with them.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "base/common.hpp"
#include "graph/history_model.hpp"
#include "graph/hmm_bigram.hpp"
#include "graph/phone_stages.hpp"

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

struct FstArrays {
  std::span<const Arc> arcs;
  std::span<const int32_t> first_arc;
  std::span<const float> final_cost;
  StateId start;
};

struct HmmArrays {
  int states;
  int num_units;
  std::span<const int32_t> units;
  std::span<const int32_t> entry_unit;
  std::span<const int32_t> topology;
  std::span<const Transition> transitions;  // With any scale applied.

  void check() const {
    require(topology.size() < 1 << 23, "there are too many HMMs");
    require(states == 1 || states == 3, "an HMM must have one state or three");
    require(!topology.empty() && entry_unit.size() == topology.size() &&
                units.size() == topology.size() * states,
            "the HMM tables differ in length");
    for (const auto& table : {units, entry_unit}) {
      for (int32_t unit : table) {
        require(num_units > 0 && in_range(unit, num_units),
                "an HMM has a unit that the model lacks");
      }
    }
    for (int32_t row : topology) {
      require(in_range(row, transitions.size() / states),
              "an HMM has transitions that the model lacks");
    }
    for (const Transition& t : transitions) {
      require(is_cost(t.stay) && std::isfinite(t.leave), "a transition cost is not a number");
    }
  }
};

// Empty without the look-ahead over phones.
struct StageArrays {
  std::span<const int32_t> of_hmm;  // phone × kStages + stage.
  PhoneUnits units;

  int phones() const { return of_hmm.empty() ? 0 : int(units.phones()); }

  void check(const HmmArrays& hmms) const {
    if (of_hmm.empty()) return;
    units.check(hmms.num_units);
    require(of_hmm.size() == hmms.topology.size(), "the phone tables differ in length");
    for (int32_t stage : of_hmm) {
      require(in_range(stage, units.phones() * kStages) && stage % kStages + hmms.states < kStages,
              "an HMM has a phone that the model lacks");
    }
  }
};

struct WordArrays {
  const HistoryModel* model;  // None in a static graph.
  std::span<const int32_t> lm_words;
  std::span<const float> unigram_costs;  // What the arcs have paid, and the model's costs replace.

  void check() const {
    if (!model) return;
    require(lm_words.size() == unigram_costs.size(), "the word tables differ in length");
    const size_t known = model->vocabulary_size();
    for (int32_t word : lm_words) require(in_range(word, known), "a word is not in the n-gram");
  }
};

// Of the states of a CTC graph. From the last two, any word can be spelt.
enum class Region : uint8_t { kLexicon, kSpelling, kBetweenWords };

struct CtcArrays {
  int32_t blank = kNone, separator = kNone;  // Units.
  std::span<const Region> regions;           // For each state, if the vocabulary is open.
  std::span<const float> unit_costs;         // What an arc pays for reading each unit.
  bool keeps_sure_units = false;             // See search/ctc_topology.hpp.
};

struct GraphArrays {
  FstArrays fst;
  HmmArrays hmms;
  StageArrays stages;
  HmmBigram bigram;
  WordArrays words;
  CtcArrays ctc;

  bool is_ctc() const { return ctc.blank != kNone; }

  // Where the look-ahead keeps its estimate for an HMM, if `next_phone` must follow.
  Cell cell(int32_t hmm, int next_phone) const {
    if (!bigram.loops.empty()) return 2 * bigram.loop_of_hmm[hmm];
    return stages.phones() ? cell_of(next_phone, stages.of_hmm[hmm], stages.phones()) : 0;
  }

  void check() const {
    hmms.check();
    stages.check(hmms);
    bigram.check(hmms.topology.size(), hmms.num_units);
    words.check();
    require(in_range(fst.start, fst.final_cost.size()), "the graph has no start state");
    require(std::ranges::all_of(fst.final_cost, is_cost), "a final cost is not a number");
    check_arcs(fst);
    require(!is_ctc() || hmms.states == 1, "the HMMs of a CTC graph must have one state");
    require(!is_ctc() || ctc.unit_costs.size() == size_t(hmms.num_units), "a unit has no cost");
    for (Region region : ctc.regions) {
      require(region <= Region::kBetweenWords, "a state is in no known region");
    }
  }

  // Its own arcs, or those of a graph that is added to it.
  void check_arcs(const FstArrays& part) const {
    const size_t states = part.final_cost.size();
    const auto first = part.first_arc;
    require(first.size() == states + 1 && first[0] == 0 &&
                size_t(first[states]) == part.arcs.size() && std::ranges::is_sorted(first),
            "the table of states does not match the arcs");
    for (const Arc& arc : part.arcs) {
      require(in_range(arc.input, hmms.topology.size()), "an arc has an unknown input label");
      require(in_range(arc.word, words.unigram_costs.size()), "an arc has an unknown word");
      require(in_range(arc.target, states), "an arc leads to no state");
    }
  }
};

}  // namespace leanbeam
