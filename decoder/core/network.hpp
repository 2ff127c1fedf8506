// The graph as the search reads it: checked once, with every constant folded in.
#pragma once

#include <cmath>
#include <optional>
#include <span>
#include <vector>

#include "common.hpp"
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
  std::span<const int32_t> hmm_topology;
  std::span<const Transition> transitions;
  std::optional<NGram> ngram;  // Already checked.
  std::span<const int32_t> lm_words;
  std::span<const float> lookahead;
};

// All that it takes to turn an arc down, which is what happens to most, in 16 bytes.
struct Gate {
  float cost;    // With the word penalty, and with the unigram look-ahead taken back.
  float offset;  // The sum of the arc's pruning weights.
  int32_t first_unit;
  WordId word;
};

// A state's arcs are [first, first_emitting) without input, then up to the next state's `first`.
struct ArcRange {
  ArcId first;
  ArcId first_emitting;
};

// Immutable, so any number of searches share one.
struct Network {
  GraphArrays graph;
  float acoustic_scale;
  std::vector<Gate> gates;
  std::vector<ArcRange> ranges;
  std::vector<Transition> transitions;  // Scaled, as they belong to the acoustic model.

  Network(const GraphArrays& arrays, std::span<const float> offsets, float acoustic_scale,
          float word_penalty)
      : graph(arrays), acoustic_scale(acoustic_scale) {
    check_hmms();
    check_language_model();
    fold_arcs(offsets, word_penalty);
    index_states();
    for (const Transition& t : graph.transitions) {
      transitions.push_back({acoustic_scale * t.stay, acoustic_scale * t.leave});
    }
  }

 private:
  void check_hmms() const {
    require(graph.hmm_states > 0 && !graph.hmm_topology.empty() &&
                graph.hmm_units.size() == graph.hmm_topology.size() * graph.hmm_states,
            "the HMM tables differ in length");
    for (int32_t unit : graph.hmm_units) {
      require(in_range(unit, graph.num_units), "an HMM has a unit that the model lacks");
    }
    for (int32_t topology : graph.hmm_topology) {
      require(in_range(topology, graph.transitions.size() / graph.hmm_states),
              "an HMM has transitions that the model lacks");
    }
    for (const Transition& t : graph.transitions) {
      require(std::isfinite(t.stay) && std::isfinite(t.leave), "a transition cost is not finite");
    }
  }

  void check_language_model() const {
    if (!graph.ngram) return;
    require(graph.lm_words.size() == graph.lookahead.size(), "the word tables differ in length");
    for (int32_t word : graph.lm_words) {
      require(in_range(word, graph.ngram->vocabulary_size()), "a word is not in the n-gram");
    }
  }

  void fold_arcs(std::span<const float> offsets, float word_penalty) {
    require(offsets.size() == graph.arcs.size(), "there must be one offset for each arc");
    gates.reserve(graph.arcs.size());
    for (const Arc& arc : graph.arcs) {
      require(in_range(arc.input, graph.hmm_topology.size()), "an arc has an unknown input label");
      require(in_range(arc.word, graph.lookahead.size()), "an arc has an unknown word");
      require(in_range(arc.target, graph.final_cost.size()), "an arc leads to no state");
      const float cost = arc.cost + (arc.word ? word_penalty - graph.lookahead[arc.word] : 0);
      const float offset = offsets[gates.size()];
      require(is_cost(cost) && std::isfinite(offset), "an arc's cost is not a number");
      gates.push_back({cost, offset, graph.hmm_units[arc.input * graph.hmm_states], arc.word});
    }
  }

  void index_states() {
    const size_t count = graph.final_cost.size();
    require(in_range(graph.start, count), "the graph has no start state");
    require(graph.first_arc.size() == count + 1 && graph.first_arc[0] == 0,
            "the state tables differ in length");
    for (size_t state = 0; state < count; ++state) {
      const ArcId first = graph.first_arc[state], end = graph.first_arc[state + 1];
      require(first <= end && size_t(end) <= graph.arcs.size(), "the arcs are out of order");
      require(is_cost(graph.final_cost[state]), "a final cost is not a number");
      ArcId arc = first;
      while (arc < end && graph.arcs[arc].input == 0) ++arc;
      ranges.push_back({first, arc});
      for (; arc < end; ++arc) require(graph.arcs[arc].input != 0, "the arcs are not sorted");
    }
    ranges.push_back({graph.first_arc[count], graph.first_arc[count]});
  }
};

}  // namespace leanbeam
