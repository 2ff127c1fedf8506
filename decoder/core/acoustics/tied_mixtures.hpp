// Log-likelihoods of phonetically tied Gaussian mixtures, as in Sphinx's "ptm" models.
// The senones of one base phone share a codebook of Gaussians for each feature stream, and differ
// only in their weights. Each senone mixes the few Gaussians that are closest to the frame.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <span>
#include <vector>

#include "acoustics/closest_gaussians.hpp"
#include "acoustics/scores.hpp"
#include "base/common.hpp"
#include "base/large_pages.hpp"
#include "base/vectors.hpp"

namespace leanbeam {

struct TiedMixtures {
  static constexpr size_t kRun = 32;

  // Up to kRun senones in a row that share a codebook. They are scored together.
  struct Run {
    size_t first, count, codebook;
  };

  // A run's weights for one Gaussian, in one cache line: the upper halves of floats, in pairs.
  // The model stores them in a byte, so they lose nothing that matters.
  struct alignas(64) Weights : std::array<uint32_t, kRun / 2> {};

  Codebooks codebooks;
  float max_distance;  // No Gaussian counts as further than this behind its stream's best.
  std::span<const float> silent_scores;  // For each codebook, in a frame of digital silence.
  std::vector<Run> runs;
  std::vector<int32_t> run_of_senone;
  Table<Weights> weights;         // runs × streams × gaussians
  std::vector<float> top_weight;  // codebooks × streams × gaussians: the most that any senone has

  // `all_weights` is streams × gaussians × senones.
  TiedMixtures(const Codebooks& codebooks, std::span<const float> all_weights,
               std::span<const int32_t> senone_codebook, float max_distance,
               std::span<const float> silent_scores)
      : codebooks(codebooks), max_distance(max_distance), silent_scores(silent_scores) {
    codebooks.check();
    const size_t senones = senone_codebook.size();
    require(all_weights.size() == rows() * senones && silent_scores.size() == codebooks.count,
            "the mixture tables differ in size");
    for (size_t senone = 0; senone < senones; ++senone) {
      require(in_range(senone_codebook[senone], codebooks.count), "a senone has no codebook");
      const size_t codebook = senone_codebook[senone];
      if (runs.empty() || runs.back().codebook != codebook || runs.back().count == kRun) {
        runs.push_back({senone, 0, codebook});
      }
      ++runs.back().count;
      run_of_senone.push_back(int32_t(runs.size() - 1));
    }
    weights.resize(runs.size() * rows(), Weights{});
    top_weight.resize(codebooks.count * rows());
    for (size_t r = 0; r < runs.size(); ++r) {
      for (size_t row = 0; row < rows(); ++row) {
        float& top = top_weight[runs[r].codebook * rows() + row];
        for (size_t i = 0; i < kRun; ++i) {
          const float weight =
              all_weights[row * senones + runs[r].first + std::min(i, runs[r].count - 1)];
          const uint32_t rounded = (std::bit_cast<uint32_t>(weight) + 0x8000) >> 16;
          weights[r * rows() + row][i % (kRun / 2)] |= rounded << (i < kRun / 2 ? 0 : 16);
          top = std::max(top, std::bit_cast<float>(rounded << 16));
        }
      }
    }
  }

  size_t rows() const { return codebooks.streams * codebooks.gaussians; }
};

// Some frames with their closest Gaussians found. Scores are relative to the highest bound of their
// frame, which is known without mixing any senone.
class TiedFrames final : public OnDemand {
 public:
  TiedFrames(const TiedMixtures& model, const float* features, std::span<const bool> silent)
      : model_(model),
        streams_(model.codebooks.streams),
        books_(model.codebooks.count),
        silent_(silent.begin(), silent.end()),
        closest_(find_closest(model.codebooks, features, frames())),
        common_(frames() * books_),
        bounds_(frames() * books_) {
    run_vectorised([this] {
      for (size_t frame = 0; frame < frames(); ++frame) weigh(frame);
    });
  }

  size_t frames() const override { return silent_.size(); }
  size_t groups() const override { return model_.runs.size(); }
  std::span<const int32_t> group_of_unit() const override { return model_.run_of_senone; }

  void bound(size_t frame, float* scores) const override {
    const float* bounds = silent_[frame] ? model_.silent_scores.data() : &bounds_[frame * books_];
    for (const auto& run : model_.runs) {
      std::fill_n(scores + run.first, run.count, bounds[run.codebook]);
    }
  }

  void compute(size_t frame, std::span<const int32_t> runs, float* scores) const override {
    for (int32_t run : runs) prefetch(frame, run);
    run_in_lanes([&](auto width) {
      for (int32_t run : runs) mix<width>(frame, run, scores);
    });
  }

 private:
  static constexpr size_t kHalf = TiedMixtures::kRun / 2;
  static constexpr float kRounding = 1e-3f;

  size_t first_top(size_t frame, size_t book) const { return (frame * books_ + book) * streams_; }

  // Turns the costs of the closest Gaussians into densities. What they have in common is factored
  // out, so that the product over the streams cannot underflow.
  void weigh(size_t frame) {
    float* values = &closest_.values[first_top(frame, 0) * kTop];
    float *common = &common_[frame * books_], *bounds = &bounds_[frame * books_];
    for (size_t stream = 0; stream < streams_; ++stream) {
      float best = kInfinity;
      for (size_t b = 0; b < books_; ++b)
        best = std::min(best, values[(b * streams_ + stream) * kTop]);
      for (size_t b = 0; b < books_; ++b) {
        float* top = values + (b * streams_ + stream) * kTop;
        const float nearest = std::min(top[0] - best, model_.max_distance);
        for (size_t k = 0; k < kTop; ++k)
          top[k] = nearest - std::min(top[k] - best, model_.max_distance);
        common[b] += nearest;
      }
    }
    for (size_t i = 0; i < books_ * streams_ * kTop; ++i) values[i] = fast_exp(values[i]);
    for (size_t b = 0; b < books_; ++b) {
      bounds[b] = 1;
      for (size_t stream = 0; stream < streams_; ++stream) {
        float sum = 0;
        for_each_top(frame, b, stream, [&](size_t row, float density) {
          sum += density * model_.top_weight[b * model_.rows() + row];
        });
        bounds[b] *= sum;
      }
    }
    for (size_t b = 0; b < books_; ++b) bounds[b] = fast_log(bounds[b]) - common[b] + kRounding;
    const float highest = *std::max_element(bounds, bounds + books_);
    for (size_t b = 0; b < books_; ++b) bounds[b] -= highest, common[b] += highest;
  }

  template <class Visit>
  void for_each_top(size_t frame, size_t book, size_t stream, Visit visit) const {
    const size_t first = (first_top(frame, book) + stream) * kTop;
    for (size_t k = 0; k < kTop; ++k) {
      visit(stream * model_.codebooks.gaussians + closest_.gaussians[first + k],
            closest_.values[first + k]);
    }
  }

  void prefetch(size_t frame, size_t number) const {
    const auto* weights = &model_.weights[number * model_.rows()];
    for (size_t stream = 0; stream < streams_; ++stream) {
      for_each_top(frame, model_.runs[number].codebook, stream,
                   [&](size_t row, float) { __builtin_prefetch(weights + row, 0, 2); });
    }
  }

  template <size_t Width>
  void mix(size_t frame, size_t number, float* scores) const {
    using Floats = typename Lanes<Width>::Floats;
    constexpr size_t kVectors = kHalf / Width;
    const auto [first, count, book] = model_.runs[number];
    if (silent_[frame]) {
      std::fill_n(scores + first, count, model_.silent_scores[book]);
      return;
    }
    const auto* weights = &model_.weights[number * model_.rows()];
    std::array<Floats, 2 * kVectors> product;
    product.fill(Floats{} + 1);
    for (size_t stream = 0; stream < streams_; ++stream) {
      std::array<Floats, 2 * kVectors> sum{};
      for_each_top(frame, book, stream, [&](size_t row, float density) {
        for (size_t v = 0; v < kVectors; ++v) {
          typename Lanes<Width>::Integers pairs;
          std::memcpy(&pairs, &weights[row][v * Width], sizeof pairs);
          sum[v] += density * Floats(pairs << 16);
          sum[kVectors + v] += density * Floats(pairs & ~0xFFFF);
        }
      });
      for (size_t v = 0; v < sum.size(); ++v) product[v] *= sum[v];
    }
    auto likelihood = std::bit_cast<std::array<float, TiedMixtures::kRun>>(product);
    const float common = common_[frame * books_ + book];
#pragma GCC unroll 1
    for (float& value : likelihood) value = fast_log(value) - common;
    if (count == likelihood.size()) {
      std::ranges::copy(likelihood, scores + first);
    } else {
      std::copy_n(likelihood.begin(), count, scores + first);
    }
  }

  const TiedMixtures& model_;
  size_t streams_, books_;
  std::vector<uint8_t> silent_;
  Closest closest_;
  std::vector<float> common_, bounds_;  // frames × codebooks
};

}  // namespace leanbeam
