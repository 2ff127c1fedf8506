// Where the search reads its scores: in a matrix, or from a model that computes what it asks for.
#pragma once

#include <algorithm>
#include <chrono>
#include <numeric>
#include <span>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

// Some frames of speech in an acoustic model, which scores its units a group at a time.
class OnDemand {
 public:
  virtual ~OnDemand() = default;
  virtual size_t frames() const = 0;
  virtual size_t groups() const = 0;
  virtual std::span<const int32_t> group_of_unit() const = 0;
  // Writes, for each unit, a log-likelihood that its own does not exceed.
  virtual void bound(size_t frame, float* scores) const = 0;
  virtual void compute(size_t frame, std::span<const int32_t> groups, float* scores) const = 0;

  // All of frames × units: a few groups at a time, so that their tables stay in the cache.
  void compute_all(float* scores) const {
    std::vector<int32_t> all(groups());
    std::iota(all.begin(), all.end(), 0);
    for (size_t first = 0; first < all.size(); first += 8) {
      const auto some = std::span(all).subspan(first, std::min<size_t>(8, all.size() - first));
      for (size_t frame = 0; frame < frames(); ++frame) {
        compute(frame, some, scores + frame * group_of_unit().size());
      }
    }
  }
};

// A run of frames, from one of the two.
struct Frames {
  const float* matrix;
  const OnDemand* model;
  size_t first, end;
};

// One frame's scores. From a model they are upper bounds until they have been asked for.
class ScoreRow {
 public:
  explicit ScoreRow(size_t units) : units_(units) {}

  std::span<const float> open(const Frames& frames, size_t frame) {
    model_ = frames.model;
    if (!model_) return {frames.matrix + frame * units_, units_};
    frame_ = frame;
    scores_.resize(units_);
    status_.assign(model_->groups(), 0);
    missing_.resize(model_->groups() + 1);
    timed([&] { model_->bound(frame, scores_.data()); });
    return scores_;
  }

  // Makes sure of the units for which `for_each_unit(f)` calls `f`.
  template <class ForEachUnit>
  void ask(ForEachUnit for_each_unit) {
    if (!model_) return;
    const int32_t* group_of = model_->group_of_unit().data();
    int32_t *status = status_.data(), *end = missing_.data();
    for_each_unit([&](int32_t unit) {
      const int32_t group = *end = group_of[unit];
      end += !status[group];
      status[group] = true;
    });
    timed([&] { model_->compute(frame_, {missing_.data(), end}, scores_.data()); });
  }

  double seconds_in_model() const { return std::chrono::duration<double>(in_model_).count(); }

 private:
  template <class Work>
  void timed(Work work) {
    const auto start = std::chrono::steady_clock::now();
    work();
    in_model_ += std::chrono::steady_clock::now() - start;
  }

  size_t units_, frame_ = 0;
  const OnDemand* model_ = nullptr;
  std::vector<float> scores_;
  std::vector<int32_t> status_, missing_;  // For each group, whether it has been computed.
  std::chrono::steady_clock::duration in_model_{};
};

}  // namespace leanbeam
