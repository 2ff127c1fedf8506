// The scaled acoustic costs of one frame.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <tuple>

#include "base/common.hpp"
#include "base/unit_set.hpp"
#include "base/vectors.hpp"

namespace leanbeam {

// Stands in for the cost of a score of minus infinity, so that no frame can end every path.
inline constexpr float kImpossible = 1e4f;

// A frame's shortlist holds the units within `unit_beam` of its best, before the acoustic scale.
// Only those may open an arc. The first frame has all units, as it has no path to fall back on.
class UnitCost {
 public:
  // Reading the whole row here also brings it into the cache for the scattered reads that follow.
  UnitCost(std::span<const float> scores, float acoustic_scale, float unit_beam, int32_t frame)
      : scores_(scores.data()), scale_(-acoustic_scale) {
    const float best = highest(scores.data(), scores.size());
    if (best == kInfinity) {
      throw std::invalid_argument("frame " + std::to_string(frame) +
                                  " has a score that is NaN or +inf");
    }
    lowest_ = cost_of(best);
    if (unit_beam < kInfinity) near_score_ = best - unit_beam;
    if (unit_beam < kInfinity && frame > 0) make_shortlist(scores, best, near_score_);
  }

  float operator()(int32_t unit) const { return cost_of(scores_[unit]); }
  float lowest() const { return lowest_; }

  bool is_best(int32_t unit) const { return (*this)(unit) == lowest_; }

  UnitSet best_units() const { return listed_ ? best_units_ : kAllUnits; }
  UnitSet shortlist() const { return shortlist_; }
  bool is_listed(int32_t unit) const { return scores_[unit] >= least_score_; }
  bool is_within_beam(int32_t unit) const { return scores_[unit] >= near_score_; }
  bool is_certain(int32_t unit) const { return listed_ == 1 && is_listed(unit); }

 private:
  float cost_of(float score) const { return std::min(scale_ * score, kImpossible); }

  void make_shortlist(std::span<const float> scores, float best, float least) {
    least_score_ = least;
    std::tie(shortlist_, best_units_, listed_) = run_vectorised([=] {
      UnitSet units = 0, best_units = 0;
      uint32_t count = 0;
      for (uint32_t unit = 0; unit < uint32_t(scores.size()); ++unit) {
        const uint32_t listed = scores[unit] >= least;
        units |= listed << unit % 32;
        best_units |= uint32_t(scores[unit] == best) << unit % 32;
        count += listed;
      }
      return std::tuple(units, best_units, count);
    });
  }

  const float* scores_;
  float scale_;
  float lowest_;
  float least_score_ = -kInfinity, near_score_ = -kInfinity;
  UnitSet shortlist_ = kAllUnits, best_units_ = kAllUnits;
  uint32_t listed_ = 0;
};

}  // namespace leanbeam
