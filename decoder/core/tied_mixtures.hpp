// Log-likelihoods of phonetically tied Gaussian mixtures, as in Sphinx's "ptm" models.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <span>
#include <vector>

#include "common.hpp"
#include "vectors.hpp"

namespace leanbeam {

// The senones of one base phone share a codebook of Gaussians for each feature stream, and differ
// only in their weights. Each senone mixes the few Gaussians that are closest to the frame.
// The inner loops are plain ones over whole lanes, for the compiler to vectorise.
class TiedMixtures {
 public:
  static constexpr size_t kTop = 4;
  static constexpr size_t kLanes = 32;

  struct Model {
    size_t codebooks, streams, dimensions, gaussians;
    // A Gaussian's cost is its constant plus the sum over dimensions of (slope · x + shift)².
    std::span<const float> slope, shift;  // codebooks × streams × dimensions × gaussians
    std::span<const float> constant;      // codebooks × streams × gaussians; not negative
    std::span<const float> weights;       // streams × gaussians × senones
    std::span<const int32_t> senone_codebook;
    float max_distance;  // No Gaussian counts as further than this behind its stream's best.
  };

  explicit TiedMixtures(const Model& model) : model_(model), codebooks_(model.codebooks) {
    const size_t count = model.codebooks * model.streams * model.gaussians;
    require(model.gaussians > 0 && model.gaussians % kLanes == 0 && model.gaussians <= kIdMask + 1,
            "a codebook must hold a multiple of 32 Gaussians, and at most 256");
    require(model.constant.size() == count && model.slope.size() == count * model.dimensions &&
                model.shift.size() == model.slope.size() &&
                model.weights.size() == model.streams * model.gaussians * senones(),
            "the mixture tables differ in size");
    for (size_t senone = 0; senone < senones(); ++senone) {
      require(in_range(model.senone_codebook[senone], model.codebooks), "a senone has no codebook");
      codebooks_[model.senone_codebook[senone]].senones.push_back(int32_t(senone));
    }
    for (Codebook& codebook : codebooks_) gather_weights(codebook);
  }

  size_t senones() const { return model_.senone_codebook.size(); }
  size_t feature_size() const { return model_.streams * model_.dimensions; }

  // `features` is frames × feature_size(), and `scores` is frames × senones().
  void score(const float* features, size_t frames, float* scores) const {
    run_vectorised([&] { score_portably(features, frames, scores); });
  }

  // One codebook at a time for all frames, so that its tables stay in the cache.
  void score_portably(const float* features, size_t frames, float* scores) const {
    const size_t streams = model_.streams, per_codebook = frames * streams;
    std::vector<Closest> closest(model_.codebooks * per_codebook);
    std::vector<float> stream_best(per_codebook, kInfinity);
    for (size_t c = 0; c < model_.codebooks; ++c) {
      for (size_t stream = 0; stream < streams; ++stream) {
        for (size_t i = stream; i < per_codebook; i += streams) {
          Closest& top = closest[c * per_codebook + i];
          top = find_closest(c * streams + stream, features + i * model_.dimensions);
          stream_best[i] = std::min(stream_best[i], cost_of(top[0]));
        }
      }
    }
    std::vector<float> buffer;
    for (size_t c = 0; c < model_.codebooks; ++c) {
      for (size_t frame = 0; frame < frames; ++frame) {
        mix(codebooks_[c], &closest[c * per_codebook + frame * streams],
            &stream_best[frame * streams], buffer, scores + frame * senones());
      }
    }
  }

 private:
  // A cost that is not negative sorts as its bits do. With the Gaussian's number in the lowest
  // bits, one integer minimum finds both.
  static constexpr uint32_t kIdMask = 0xFF;
  using Closest = std::array<uint32_t, kTop>;
  static float cost_of(uint32_t key) { return std::bit_cast<float>(key & ~kIdMask); }

  struct Codebook {
    std::vector<int32_t> senones;
    size_t width = 0;            // The senones, padded to whole vectors.
    std::vector<float> weights;  // streams × gaussians × width
  };

  void gather_weights(Codebook& codebook) const {
    const size_t rows = model_.streams * model_.gaussians;
    codebook.width = (codebook.senones.size() + 7) / 8 * 8;
    codebook.weights.assign(rows * codebook.width, 1);
    for (size_t row = 0; row < rows; ++row) {
      for (size_t i = 0; i < codebook.senones.size(); ++i) {
        codebook.weights[row * codebook.width + i] =
            model_.weights[row * senones() + codebook.senones[i]];
      }
    }
  }

  Closest find_closest(size_t table, const float* feature) const {
    const size_t gaussians = model_.gaussians;
    std::array<uint32_t, kIdMask + 1> keys;
    for (size_t first = 0; first < gaussians; first += kLanes) {
      std::array<float, kLanes> cost;
      std::copy_n(&model_.constant[table * gaussians + first], kLanes, cost.begin());
      for (size_t d = 0; d < model_.dimensions; ++d) {
        const size_t row = (table * model_.dimensions + d) * gaussians + first;
        const float *slope = &model_.slope[row], *shift = &model_.shift[row], x = feature[d];
        for (size_t g = 0; g < kLanes; ++g) {
          const float distance = slope[g] * x + shift[g];
          cost[g] += distance * distance;
        }
      }
      for (uint32_t g = 0; g < kLanes; ++g) {
        keys[first + g] = (std::bit_cast<uint32_t>(cost[g]) & ~kIdMask) | (uint32_t(first) + g);
      }
    }
    Closest closest;
    uint32_t lowest_allowed = 0;
    for (uint32_t& key : closest) {
      uint32_t gap = UINT32_MAX;  // Keys already taken wrap around to huge gaps.
      for (size_t g = 0; g < gaussians; ++g) gap = std::min(gap, keys[g] - lowest_allowed);
      key = lowest_allowed + gap;
      lowest_allowed = key + 1;
    }
    return closest;
  }

  void mix(const Codebook& codebook, const Closest* closest, const float* stream_best,
           std::vector<float>& buffer, float* scores) const {
    const size_t width = codebook.width;
    buffer.assign(width, 1);
    float* __restrict likelihood = buffer.data();
    float common_cost = 0;  // Factored out, so that the product cannot underflow.
    for (size_t stream = 0; stream < model_.streams; ++stream) {
      const auto distance = [&](size_t k) {
        return std::min(cost_of(closest[stream][k]) - stream_best[stream], model_.max_distance);
      };
      std::array<const float*, kTop> weights;
      std::array<float, kTop> density;
      for (size_t k = 0; k < kTop; ++k) {
        const size_t row = stream * model_.gaussians + (closest[stream][k] & kIdMask);
        weights[k] = codebook.weights.data() + row * width;
        density[k] = k == 0 ? 1 : std::exp(distance(0) - distance(k));
      }
      common_cost += distance(0);
      for (size_t i = 0; i < width; ++i) {
        float sum = 0;
        for (size_t k = 0; k < kTop; ++k) sum += density[k] * weights[k][i];
        likelihood[i] *= sum;
      }
    }
    for (size_t i = 0; i < width; ++i) likelihood[i] = fast_log(likelihood[i]) - common_cost;
    for (size_t i = 0; i < codebook.senones.size(); ++i)
      scores[codebook.senones[i]] = likelihood[i];
  }

  // Within 1e-5, and unlike std::log it vectorises: x = m · 2ᵉ with m near 1, and
  // log m = 2 atanh((m − 1) / (m + 1)).
  static float fast_log(float x) {
    const int32_t bits = std::bit_cast<int32_t>(x);
    const int32_t exponent = (bits - std::bit_cast<int32_t>(0.70710678f)) >> 23;
    const float m = std::bit_cast<float>(bits - (exponent << 23));
    const float z = (m - 1) / (m + 1), z2 = z * z;
    return float(exponent) * 0.69314718f + z * (2 + z2 * (2.f / 3 + z2 * (2.f / 5)));
  }

  Model model_;
  std::vector<Codebook> codebooks_;
};

}  // namespace leanbeam
