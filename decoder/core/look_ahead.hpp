// Acoustic look-ahead: what the next frames are likely to cost a hypothesis, given where it is.
// The two policies here have the same interface. Their estimates are added to costs only where
// costs meet the beam, so they never change which of two paths wins.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "common.hpp"
#include "unit_cost.hpp"
#include "vectors.hpp"

namespace leanbeam {

// How many frames the preview must be ahead of the search, until the utterance ends.
inline constexpr size_t kLookAheadDelay = 20;

// Where a hypothesis is: the phone that it is in, and the one that must follow. `phones` stands for
// a choice of several.
struct PhonePair {
  int16_t phone;
  int16_t next;
};

// The best path from each state of each pair of phones, and on through a free loop of phones, by
// the scores of their context-independent models. One backward pass serves kStride frames.
template <int States>
class PhoneLookAhead {
 public:
  // `weight` multiplies the estimates, and `acoustic_scale` the scores within them.
  PhoneLookAhead(int phones, float weight, float acoustic_scale)
      : scale_(weight * acoustic_scale),
        fixed_change_(weight * kFixedChange),
        free_change_(weight * kFreeChange),
        phones_(phones),
        width_((phones_ + 8) / 8 * 8),
        plane_((phones_ + 1) * width_),
        tables_((kStride + 2) * table_size(), 0) {}

  void clear() {
    coming_.clear();
    frame_ = used_ = 0;
    now_ = table(0);
    std::fill_n(table(0), table_size(), 0);
  }

  // `scores` is frames × States × phones, and continues what was given before.
  void preview(const float* scores, size_t frames) {
    coming_.erase(coming_.begin(), coming_.begin() + std::min(used_, coming_.size()));
    used_ = 0;
    for (size_t row = 0; row < frames * States; ++row) {
      for (size_t p = 0; p < width_; ++p) {
        const float cost = p < phones_ ? -scale_ * scores[row * phones_ + p] : kImpossible;
        coming_.push_back(std::isfinite(cost) ? std::min(cost, kImpossible) : kImpossible);
      }
    }
  }

  // Moves on by one frame.
  void step() {
    used_ += States * width_;
    if (frame_ % kStride == 0) run_vectorised([this] { look_ahead(); });
    now_ = table(frame_++ % kStride);
  }

  float from_state(PhonePair where, int state) const {
    return now_[state * plane_ + where.next * width_ + where.phone];
  }

  // Between arcs, before `phone`.
  float from_boundary(int phone) const { return now_[States * plane_ + phone]; }

  // No more than `from_state` is for the first state of an arc of `phone`.
  float lowest_entry(int phone) const { return now_[States * plane_ + width_ + phone]; }

 private:
  static constexpr size_t kStride = 8;
  // Nats for going on to the one phone that may follow, and to any of several: they stand in for
  // transition and graph costs. Chosen for en-us on the tune set.
  static constexpr float kFixedChange = 0.5f, kFreeChange = 1.5f;

  // States × next phone × phone, then the boundaries, then the lowest entries.
  size_t table_size() const { return States * plane_ + 2 * width_; }
  float* table(size_t index) { return &tables_[index * table_size()]; }

  void look_ahead() {
    const size_t row = States * width_,
                 known = (coming_.size() - std::min(used_, coming_.size())) / row;
    const size_t last = std::min(known, kLookAheadDelay);
    // Beyond the stride, two spare tables take turns.
    const auto table_for = [&](size_t k) { return table(k < kStride ? k : kStride + k % 2); };
    std::fill_n(table_for(last), table_size(), 0);
    for (size_t k = last; k-- > 0;)
      step_back(table_for(k + 1), &coming_[used_ + k * row], table_for(k));
  }

  // From the estimates after a frame, and its costs, to the estimates before it.
  void step_back(const float* __restrict after, const float* __restrict costs,
                 float* __restrict before) const {
    float* boundary = before + States * plane_;
    const float* after_free = after + phones_ * width_;
    float best = kInfinity;
    for (size_t p = 0; p < phones_; ++p) {
      boundary[p] = after_free[p] + costs[p] + fixed_change_;
      best = std::min(best, after_free[p] + costs[p]);
    }
    boundary[phones_] = best + free_change_;
    for (size_t next = 0; next <= phones_; ++next) {
      const float leave = boundary[next];
#pragma GCC ivdep
      for (size_t p = 0; p < width_; ++p) {
        float onward = leave;
        for (int s = States - 1; s >= 0; --s) {
          const size_t cell = s * plane_ + next * width_ + p;
          const float stay = after[cell] + costs[s * width_ + p];
          before[cell] = std::min(stay, onward);
          onward = stay;
        }
      }
    }
    float* lowest = boundary + width_;
    std::copy_n(before, width_, lowest);
    for (size_t next = 1; next <= phones_; ++next) {
      for (size_t p = 0; p < width_; ++p)
        lowest[p] = std::min(lowest[p], before[next * width_ + p]);
    }
    lowest[phones_] = *std::min_element(lowest, lowest + phones_);
  }

  float scale_, fixed_change_, free_change_;
  size_t phones_, width_, plane_;
  std::vector<float> coming_;  // Costs, from `used_` on those of the frames not yet searched.
  std::vector<float> tables_;
  const float* now_ = nullptr;
  size_t frame_ = 0, used_ = 0;
};

struct NoLookAhead {
  void clear() {}
  void preview(const float*, size_t) {}
  void step() {}
  // Minus zero, because the compiler may drop an addition of that but not of plus zero.
  float from_state(PhonePair, int) const { return -0.f; }
  float from_boundary(int) const { return -0.f; }
  float lowest_entry(int) const { return -0.f; }
};

}  // namespace leanbeam
