// Log-likelihoods of Gaussian mixtures with diagonal covariances, as Kaldi has one for each pdf.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <span>
#include <vector>

#include "acoustics/scores.hpp"
#include "base/common.hpp"
#include "base/vectors.hpp"

namespace leanbeam {

struct DiagonalMixtures {
  static constexpr size_t kLanes = 8;

  // gaussians × terms. A weighted log-likelihood is linear in (x, x², 1), which zeros pad to lanes.
  std::span<const float> coefficients;
  size_t terms;
  std::span<const int32_t> first_gaussian;  // For each pdf, and one more.
  std::span<const float> peaks;             // The most that each pdf can score.
  std::vector<int32_t> pdfs;

  DiagonalMixtures(std::span<const float> coefficients, size_t terms,
                   std::span<const int32_t> first_gaussian, std::span<const float> peaks)
      : coefficients(coefficients),
        terms(terms),
        first_gaussian(first_gaussian),
        peaks(peaks),
        pdfs(peaks.size()) {
    require(terms % kLanes == 0 && first_gaussian.size() == peaks.size() + 1 &&
                first_gaussian[0] == 0 && std::ranges::is_sorted(first_gaussian) &&
                first_gaussian.back() * terms == coefficients.size(),
            "the mixture tables differ in size");
    std::iota(pdfs.begin(), pdfs.end(), 0);
  }
};

class DiagonalFrames final : public OnDemand {
 public:
  // `terms` is frames × the model's terms.
  DiagonalFrames(const DiagonalMixtures& model, std::span<const float> terms, size_t frames)
      : model_(model), terms_(terms.begin(), terms.end()), frames_(frames) {
    require(terms.size() == frames * model.terms, "the features have the wrong shape");
  }

  size_t frames() const override { return frames_; }
  size_t groups() const override { return model_.pdfs.size(); }
  std::span<const int32_t> group_of_unit() const override { return model_.pdfs; }
  void bound(size_t, float* scores) const override { std::ranges::copy(model_.peaks, scores); }

  void compute(size_t frame, std::span<const int32_t> pdfs, float* scores) const override {
    run_vectorised([&] {
      for (int32_t pdf : pdfs) scores[pdf] = mixture(terms_.data() + frame * model_.terms, pdf);
    });
  }

 private:
  static constexpr size_t kLanes = DiagonalMixtures::kLanes;
  using Row = std::array<float, kLanes>;

  static float sum(const Row& r) {
    return ((r[0] + r[4]) + (r[2] + r[6])) + ((r[1] + r[5]) + (r[3] + r[7]));
  }

  float gaussian(const float* terms, size_t number) const {
    const float* coefficients = model_.coefficients.data() + number * model_.terms;
    Row sums{};
    for (size_t first = 0; first < model_.terms; first += kLanes) {
#pragma GCC unroll 1
      for (size_t i = 0; i < kLanes; ++i) sums[i] += coefficients[first + i] * terms[first + i];
    }
    return sum(sums);
  }

  // A log-sum that is kept relative to the best Gaussian so far.
  float mixture(const float* terms, int32_t pdf) const {
    const size_t end = model_.first_gaussian[pdf + 1];
    float best = -1e30f, total = 1;
    for (size_t first = model_.first_gaussian[pdf]; first < end; first += kLanes) {
      const float last_best = best;
      Row each;
      each.fill(-kInfinity);
      for (size_t i = 0; i < std::min(kLanes, end - first); ++i) {
        best = std::max(best, each[i] = gaussian(terms, first + i));
      }
#pragma GCC unroll 1
      for (float& value : each) value = fast_exp(value - best);
      total = total * fast_exp(last_best - best) + sum(each);
    }
    return best + fast_log(total);
  }

  const DiagonalMixtures& model_;
  std::vector<float> terms_;
  size_t frames_;
};

}  // namespace leanbeam
