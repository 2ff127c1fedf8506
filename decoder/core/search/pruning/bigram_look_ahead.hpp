// The look-ahead for any topology, such as a chain model's. look_ahead.hpp says what the search
// asks of it.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "base/common.hpp"
#include "base/vectors.hpp"
#include "graph/hmm_bigram.hpp"
#include "graph/phone_stages.hpp"

namespace leanbeam {

// The backward probabilities of the next frames in a bigram of HMMs, summed over all paths. One
// backward pass serves kStride frames. Each loop has two cells: within it, and on leaving it.
class BigramLookAhead {
 public:
  static constexpr size_t kDelay = 8;

  // `weight` multiplies the estimates, and `acoustic_scale` the scores within them.
  BigramLookAhead(HmmBigram bigram, size_t units, float weight, float acoustic_scale)
      : bigram_(bigram),
        units_(units),
        weight_(weight),
        scale_(acoustic_scale),
        backward_(bigram.loops.size()),
        leaving_(backward_.size()),
        onward_(std::ranges::max(bigram.loops, {}, &HmmBigram::Loop::phone).phone + 1),
        tables_(kStride * table_size()) {
    std::iota(units_.begin(), units_.end(), 0);
    for (const auto& entry : bigram.entries) {
      require(in_range(entry.after_phone, onward_.size()), "the look-ahead's tables are damaged");
    }
  }

  void clear() {
    coming_.clear();
    frame_ = used_ = 0;
    now_ = table(0);
    std::fill_n(table(0), table_size(), 0);
  }

  std::span<const int32_t> units() const { return units_; }

  void preview(std::span<const float> scores) {
    const float best = highest(scores.data(), scores.size()), scale = scale_;
    coming_.resize(coming_.size() + scores.size(), 1);
    if (!std::isfinite(best)) return;  // The search will say so, if it is an error.
    float* __restrict likelihoods = &*coming_.end() - scores.size();
    run_vectorised([=] {
      for (size_t unit = 0; unit < scores.size(); ++unit) {
        likelihoods[unit] = fast_exp(scale * (scores[unit] - best)) + kLeastLikelihood;
      }
    });
  }

  void step() {
    used_ = std::min(used_ + units_.size(), coming_.size());
    if (frame_ % kStride == 0) look_ahead();
    now_ = table(frame_++ % kStride);
  }

  float from(Cell cell) const { return now_[cell]; }
  float lowest_entry(int) const { return -0.f; }

 private:
  static constexpr size_t kStride = 4;
  static constexpr float kLeastLikelihood = 1e-10f;  // Denormal numbers are slow.
  // Of the best loop's backward probability: the bigram may lack the way that a path takes.
  static constexpr float kLeastShare = 1e-6f;

  size_t table_size() const { return 2 * backward_.size(); }
  float* table(size_t index) { return &tables_[index * table_size()]; }

  [[gnu::noinline]] void look_ahead() {
    if (2 * used_ > coming_.size()) {
      coming_.erase(coming_.begin(), coming_.begin() + used_);
      used_ = 0;
    }
    const size_t last = std::min((coming_.size() - used_) / units_.size(), kDelay);
    if (last < kStride) std::fill_n(table(last), table_size(), 0);
    std::ranges::fill(backward_, 1);
    for (size_t k = last; k-- > 0;) {
      step_back(&coming_[used_ + k * units_.size()]);
      if (k < kStride) write_costs(table(k));
    }
  }

  // From the probabilities after a frame, and its likelihoods, to those before it.
  void step_back(const float* __restrict likelihoods) {
    float* __restrict backward = backward_.data();
    float* __restrict leaving = leaving_.data();
    float* __restrict onward = onward_.data();
    const size_t loops = backward_.size();
    std::ranges::fill(onward_, 0);
    for (const auto& entry : bigram_.entries) {
      onward[entry.after_phone] +=
          entry.probability * likelihoods[entry.unit] * backward[entry.loop];
    }
    for (size_t i = 0; i < loops; ++i) {
      const HmmBigram::Loop& loop = bigram_.loops[i];
      leaving[i] = (1 - loop.stay) * onward[loop.phone];
      backward[i] = loop.stay * likelihoods[loop.unit] * backward[i] + leaving[i];
    }
    const float scale = (1 - kLeastShare) / std::max(highest(backward, loops), 1e-30f);
    run_vectorised([=] {
      for (size_t i = 0; i < loops; ++i) {
        backward[i] = backward[i] * scale + kLeastShare;
        leaving[i] = leaving[i] * scale + kLeastShare;
      }
    });
  }

  void write_costs(float* __restrict cells) const {
    const float* __restrict backward = backward_.data(), * __restrict leaving = leaving_.data();
    run_vectorised([=, weight = weight_, loops = backward_.size()] {
      for (size_t i = 0; i < loops; ++i) {
        cells[2 * i] = -weight * fast_log(backward[i]);
        cells[2 * i + 1] = -weight * fast_log(leaving[i]);
      }
    });
  }

  HmmBigram bigram_;
  std::vector<int32_t> units_;
  float weight_, scale_;
  std::vector<float> coming_;  // Likelihoods, from `used_` on those of the frames not yet searched.
  std::vector<float> backward_, leaving_;  // For each loop.
  std::vector<float> onward_;              // For the end of each phone.
  std::vector<float> tables_;
  const float* now_ = nullptr;
  size_t frame_ = 0, used_ = 0;
};

}  // namespace leanbeam
