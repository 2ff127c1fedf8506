// Scores triphones from right to left, under an envelope of the best cost at each frame.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "acoustics/unit_cost.hpp"
#include "base/common.hpp"
#include "graph/graph_arrays.hpp"

namespace leanbeam {

// A model's HMMs of three states. A phone is its position in the word × `bases` + its base.
struct TriphoneArrays {
  int32_t bases;
  int32_t silence;
  std::span<const int32_t> context;  // What each base is to its neighbours.
  std::span<const int32_t> labels;   // Phones × left × right.
  std::span<const int32_t> units;
  std::span<const int32_t> topology;
  std::span<const Transition> transitions;

  int32_t context_of(int32_t phone) const { return context[phone % bases]; }
  int32_t label(int32_t phone, int32_t left, int32_t right) const {
    return labels[(phone * bases + left) * bases + right];
  }
  size_t num_phones() const { return labels.size() / bases / bases; }

  void check(size_t num_units) const {
    const auto all_below = [](std::span<const int32_t> values, size_t limit) {
      return std::ranges::all_of(values, [=](int32_t value) { return in_range(value, limit); });
    };
    require(in_range(silence, bases) && context.size() == size_t(bases) &&
                units.size() == 3 * topology.size() && all_below(context, bases) &&
                all_below(labels, topology.size()) && all_below(units, num_units) &&
                all_below(topology, transitions.size() / 3),
            "the triphone tables do not fit each other");
  }
};

// The cost from each of a run of frames to the end of the utterance: the paper's g(t).
struct Onward {
  int32_t last = 0;
  std::vector<float> costs;  // From `last` downwards.

  int32_t first() const { return last - int32_t(costs.size()) + 1; }
  float at(int32_t frame) const {
    return in_range(last - frame, costs.size()) ? costs[last - frame] : kInfinity;
  }
};

class Envelope {
 public:
  Envelope(size_t frames, float width) : best_(frames + 1, kInfinity), width_(width) {}

  // The highest cost that may go on from this frame, given that one of `cost` has reached it.
  float limit(int32_t frame, float cost) {
    best_[frame] = std::min(best_[frame], cost);
    return lifted ? kInfinity : best_[frame] + width_;
  }

  bool lifted = false;

 private:
  std::vector<float> best_;
  float width_;
};

struct Acoustics {
  const TriphoneArrays& model;
  std::span<const float> scores;
  size_t num_units;
  float scale;

  // Puts an HMM in front of `after`, starting no earlier than `earliest`.
  void prepend(int32_t label, const Onward& after, int32_t earliest, Envelope& envelope,
               Onward& before) const {
    const int32_t* unit = &model.units[3 * label];
    const Transition* out = &model.transitions[3 * model.topology[label]];
    float cost[3] = {kInfinity, kInfinity, kInfinity};
    before.costs.clear();
    for (int32_t frame = after.last - 1; frame >= earliest; --frame) {
      const float* row = &scores[frame * num_units];
      for (int s = 0; s < 3; ++s) {
        const float next = s < 2 ? cost[s + 1] : after.at(frame + 1);
        cost[s] = std::min(cost[s] + scale * out[s].stay, next + scale * out[s].leave) +
                  std::min(-scale * row[unit[s]], kImpossible);
      }
      const float best = std::min({cost[0], cost[1], cost[2]}), limit = envelope.limit(frame, best);
      if (!(best <= limit && best < kInfinity) && frame < after.first()) break;
      for (float& each : cost) each = each <= limit ? each : kInfinity;
      if (before.costs.empty()) before.last = frame;
      if (!before.costs.empty() || cost[0] < kInfinity) before.costs.push_back(cost[0]);
    }
    while (!before.costs.empty() && before.costs.back() == kInfinity) before.costs.pop_back();
  }
};

}  // namespace leanbeam
