// The scaled acoustic costs of one frame.
#pragma once

#include <algorithm>
#include <span>
#include <string>

#include "common.hpp"
#include "vectors.hpp"

namespace leanbeam {

// Stands in for the cost of a score of minus infinity, so that no frame can end every path.
inline constexpr float kImpossible = 1e4f;

class UnitCost {
 public:
  // Reading the whole row here also brings it into the cache for the scattered reads that follow.
  UnitCost(std::span<const float> scores, float acoustic_scale, int32_t frame)
      : scores_(scores.data()), scale_(-acoustic_scale) {
    const float best = highest(scores.data(), scores.size());
    if (best == kInfinity) {
      throw std::invalid_argument("frame " + std::to_string(frame) +
                                  " has a score that is NaN or +inf");
    }
    lowest_ = cost_of(best);
  }

  float operator()(int32_t unit) const { return cost_of(scores_[unit]); }
  float lowest() const { return lowest_; }

 private:
  float cost_of(float score) const { return std::min(scale_ * score, kImpossible); }

  const float* scores_;
  float scale_;
  float lowest_;
};

}  // namespace leanbeam
