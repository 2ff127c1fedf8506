// A perceptron that sets the beam for each frame (Macías-Guarasa et al., eq. 2).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

// What it may know of a frame. BEAM_INPUTS in decoder/pruning/config.py names these, in this order.
using FrameInputs = std::array<float, 8>;

// `pruning_costs` are the frame's, in any order, and `past_cost` is the last frame's best in all.
inline FrameInputs frame_inputs(std::vector<float>& pruning_costs, int32_t frame,
                                double past_cost) {
  const size_t known = std::min<size_t>(pruning_costs.size(), 50);
  std::partial_sort(pruning_costs.begin(), pruning_costs.begin() + known, pruning_costs.end());
  const float best = pruning_costs[0];
  const auto gap = [&](size_t rank) {
    return std::min(pruning_costs[std::min(rank, known) - 1] - best, 100.f);
  };
  const float time = float(frame + 1), mean_cost = float((past_cost + best) / time);
  return {std::log(time), mean_cost, best,    gap(2),
          gap(5),         gap(10),   gap(50), std::log(float(pruning_costs.size()))};
}

struct BeamNetwork {
  struct Neuron {
    FrameInputs weights;
    float bias, output_weight;
  };

  std::vector<Neuron> hidden;
  float output_bias, fixed, range;

  float beam(const FrameInputs& inputs) const {
    const auto sigmoid = [](float x) { return 1 / (1 + std::exp(-x)); };
    float output = output_bias;
    for (const Neuron& neuron : hidden) {
      float sum = neuron.bias;
      for (size_t i = 0; i < inputs.size(); ++i) sum += neuron.weights[i] * inputs[i];
      output += neuron.output_weight * sigmoid(sum);
    }
    return fixed + sigmoid(output) * range;
  }
};

}  // namespace leanbeam
