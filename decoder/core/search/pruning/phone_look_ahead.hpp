// The look-ahead for phones of three states. look_ahead.hpp says what the search asks of it.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "acoustics/unit_cost.hpp"
#include "base/common.hpp"
#include "base/vectors.hpp"
#include "graph/phone_stages.hpp"

namespace leanbeam {

// The best path from each cell, and on through a free loop of phones. One backward pass serves
// kStride frames.
class PhoneLookAhead {
 public:
  static constexpr size_t kDelay = 20;

  // `weight` multiplies the estimates, and `acoustic_scale` the scores within them.
  PhoneLookAhead(PhoneUnits units, float weight, float acoustic_scale)
      : units_(units),
        scale_(weight * acoustic_scale),
        fixed_change_(weight * kFixedChange),
        free_change_(weight * kFreeChange),
        phones_(units.phones()),
        width_(phones_ * kStages),
        lowest_((phones_ + 1) * width_),
        tables_((kStride + 2) * table_size(), 0),
        moving_on_(width_),
        leaving_(width_) {
    for (size_t i = 0; i < width_; ++i) leaving_[i] = i % kStages < 2 ? kInfinity : 0;
  }

  void clear() {
    coming_.clear();
    frame_ = used_ = 0;
    now_ = table(0);
    std::fill_n(table(0), table_size(), 0);
  }

  std::span<const int32_t> units() const { return units_.units; }

  void preview(std::span<const float> scores) {
    for (size_t i = 0; i < width_; ++i) {
      float best = -kInfinity;
      for (int32_t k = units_.first[i]; k < units_.first[i + 1]; ++k) {
        best = std::max(best, scores[units_.units[k]]);
      }
      const float cost = std::clamp(-scale_ * best, -kImpossible, kImpossible);
      coming_.push_back(i % kStages < kStages - 1 ? cost : kInfinity);
    }
  }

  void step() {
    used_ = std::min(used_ + width_, coming_.size());
    if (frame_ % kStride == 0) look_ahead();
    now_ = table(frame_++ % kStride);
  }

  float from(Cell cell) const { return now_[cell]; }

  // For the first stage of `phone`, or of any if it is `phones`.
  // For `phones` + 1, which is for a state within a phone, there is no bound.
  float lowest_entry(int phone) const { return now_[lowest_ + phone * kStages]; }

 private:
  static constexpr size_t kStride = 8;
  // Nats for going on to the one phone that may follow, and to any of several: they stand in for
  // transition and graph costs. Chosen for en-us on the tune set.
  static constexpr float kFixedChange = 0.5f, kFreeChange = 1.5f;

  // The cells, then the lowest entries.
  size_t table_size() const { return lowest_ + width_ + 2 * kStages; }
  float* table(size_t index) { return &tables_[index * table_size()]; }

  [[gnu::noinline]] void look_ahead() {
    if (2 * used_ > coming_.size()) {
      coming_.erase(coming_.begin(), coming_.begin() + used_);
      used_ = 0;
    }
    const size_t last = std::min((coming_.size() - used_) / width_, kDelay);
    // Beyond the stride, two spare tables take turns.
    const auto table_for = [&](size_t k) { return table(k < kStride ? k : kStride + k % 2); };
    std::fill_n(table_for(last), table_size(), 0);
    run_vectorised([&] {
      for (size_t k = last; k-- > 0;) {
        step_back(table_for(k + 1), &coming_[used_ + k * width_], table_for(k));
        if (k < kStride) find_lowest_entries(table(k));
      }
    });
  }

  // From the estimates after a frame, and its costs, to the estimates before it. A cell stays,
  // moves on or leaves its phone; what it may not do costs infinity, so all stages share one loop.
  void step_back(const float* __restrict after, const float* __restrict staying,
                 float* __restrict before) {
    float* __restrict moving_on = moving_on_.data();
    const float* __restrict leaving = leaving_.data();
    std::copy(staying + 1, staying + width_, moving_on);
    for (size_t i = kStages - 1; i < width_; i += kStages) moving_on[i] = kInfinity;
    const float* after_choice = after + phones_ * width_;
    float best_entry = kInfinity;
    for (size_t next = 0; next <= phones_; ++next, after += width_, before += width_) {
      float onward = best_entry + free_change_;
      if (next < phones_) {
        const float entry = after_choice[next * kStages] + staying[next * kStages];
        best_entry = std::min(best_entry, entry);
        onward = entry + fixed_change_;
      }
      for (size_t i = 0; i < width_; ++i) {
        before[i] = std::min(std::min(after[i] + staying[i], after[i + 1] + moving_on[i]),
                             onward + leaving[i]);
      }
    }
  }

  void find_lowest_entries(float* cells) const {
    float* __restrict lowest = cells + lowest_;
    std::copy_n(cells, width_, lowest);
    for (size_t next = 1; next <= phones_; ++next) {
      const float* __restrict row = cells + next * width_;
      for (size_t i = 0; i < width_; ++i) lowest[i] = std::min(lowest[i], row[i]);
    }
    float any = kInfinity;
    for (size_t i = 0; i < width_; i += kStages) any = std::min(any, lowest[i]);
    lowest[width_] = any;
    lowest[width_ + kStages] = -kInfinity;
  }

  PhoneUnits units_;
  float scale_, fixed_change_, free_change_;
  size_t phones_, width_, lowest_;
  std::vector<float> coming_;  // Costs, from `used_` on those of the frames not yet searched.
  std::vector<float> tables_, moving_on_, leaving_;
  const float* now_ = nullptr;
  size_t frame_ = 0, used_ = 0;
};

}  // namespace leanbeam
