// Kaldi's online CMVN: the mean of a window that ends at the frame. While the window is not yet
// full, the speaker's earlier frames fill it up, and then those of the training data.
#pragma once

#include <cmath>
#include <span>

#include "base/vectors.hpp"

namespace leanbeam {

class OnlineCmvn {
 public:
  // Stands in for up to `most_frames`. It has the mean of each feature, then of each one's square.
  struct Prior {
    double most_frames;
    std::vector<double> moments;
  };

  OnlineCmvn(size_t width, size_t window, bool variances, std::vector<Prior> priors)
      : width_(width),
        window_(window),
        variances_(variances),
        priors_(std::move(priors)),
        sums_(2 * width) {
    require(width > 0 && window > 0, "CMVN needs features and a window");
    for (const Prior& prior : priors_) {
      require(prior.moments.size() == sums_.size(), "the statistics have the wrong size");
    }
  }

  size_t width() const { return width_; }

  std::vector<float> accept(std::span<const float> frames) {
    std::vector<float> result(frames.begin(), frames.end());
    run_vectorised([&] {
      for (size_t first = 0; first < result.size(); first += width_) {
        slide(&result[first]);
        normalize(&result[first]);
      }
    });
    return result;
  }

 private:
  void slide(const float* frame) {
    if (frames_ < window_) history_.resize(history_.size() + width_);
    float* oldest = &history_[frames_++ % window_ * width_];
    for (size_t i = 0; i < width_; ++i) {
      const double added = frame[i], removed = oldest[i];
      sums_[i] += added - removed;
      sums_[width_ + i] += added * added - removed * removed;
      oldest[i] = frame[i];
    }
  }

  void normalize(float* frame) {
    smoothed_ = sums_;
    double count = double(std::min(frames_, window_));
    for (const Prior& prior : priors_) {
      const double share = std::min(prior.most_frames, double(window_) - count);
      for (size_t i = 0; i < smoothed_.size(); ++i) smoothed_[i] += share * prior.moments[i];
      count += share;
    }
    for (double& sum : smoothed_) sum *= 1 / count;
    for (size_t i = 0; i < width_; ++i) frame[i] -= float(smoothed_[i]);
    for (size_t i = 0; variances_ && i < width_; ++i) {
      const double variance = smoothed_[width_ + i] - smoothed_[i] * smoothed_[i];
      frame[i] /= float(std::sqrt(std::max(variance, 1e-20)));
    }
  }

  size_t width_, window_, frames_ = 0;
  bool variances_;
  std::vector<Prior> priors_;
  std::vector<double> sums_, smoothed_;
  std::vector<float> history_;
};

}  // namespace leanbeam
