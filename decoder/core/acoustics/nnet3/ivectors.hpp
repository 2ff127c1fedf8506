// The two loops of i-vector estimation: what frames add to its equations, and their solution.
// decoder/acoustics/kaldi/ivectors.py has the rest.
#pragma once

#include <cmath>
#include <numeric>

#include "acoustics/nnet3/affine.hpp"

namespace leanbeam {

struct IvectorExtractor {
  Affine ubm;                          // From features and their squares to log-likelihoods.
  std::span<const float> projections;  // Σ⁻¹M: Gaussians × features × dimension.
  std::span<const float> quadratics;   // MᵀΣ⁻¹M: each Gaussian's lower triangle.
  size_t dimension, most_gaussians;
  float min_posterior, posterior_scale;

  size_t width() const { return ubm.inputs() / 2; }
  size_t triangle() const { return dimension * (dimension + 1) / 2; }

  // `selecting` chooses the Gaussians, and `features` go into the sums. A frame's weight may be
  // negative, to take it back. Returns the count added.
  double accumulate(const float* selecting, const float* features, std::span<const float> weights,
                    double* linear, double* quadratic) const {
    const size_t size = width();
    std::vector<Share> shares = posteriors(selecting, weights);
    std::ranges::stable_sort(shares, {}, &Share::gaussian);
    return run_vectorised([&] {
      std::vector<float> sum(size), linear_sum(dimension), quadratic_sum(triangle());
      double total = 0;
      for (auto share = shares.begin(); share != shares.end();) {
        const size_t gaussian = share->gaussian;
        float count = 0;
        std::ranges::fill(sum, 0.f);
        for (; share != shares.end() && share->gaussian == gaussian; ++share) {
          add_scaled(sum, share->weight, features + share->frame * size);
          count += share->weight;
        }
        for (size_t i = 0; i < size; ++i) {
          add_scaled(linear_sum, sum[i], &projections[(gaussian * size + i) * dimension]);
        }
        add_scaled(quadratic_sum, count, &quadratics[gaussian * triangle()]);
        total += count;
      }
      for (size_t i = 0; i < dimension; ++i) linear[i] += linear_sum[i];
      for (size_t i = 0; i < triangle(); ++i) quadratic[i] += quadratic_sum[i];
      return total;
    });
  }

  // Conjugate gradients for (quadratic + `diagonal` · I) x = linear, from the x that is given.
  void solve(const double* quadratic, double diagonal, const double* linear, size_t iterations,
             double* x) const {
    run_vectorised([&] {
      std::vector<double> matrix(dimension * dimension), image(dimension);
      for (size_t i = 0; i < dimension; ++i) {
        for (size_t j = 0; j <= i; ++j) {
          matrix[i * dimension + j] = matrix[j * dimension + i] = *quadratic++;
        }
        matrix[i * dimension + i] += diagonal;
      }
      const auto multiply = [&](const double* vector) {
        std::ranges::fill(image, 0.);
        for (size_t i = 0; i < dimension; ++i) add_scaled(image, vector[i], &matrix[i * dimension]);
      };
      std::vector<double> residual(linear, linear + dimension);
      multiply(x);
      add_scaled(residual, -1., image.data());
      std::vector<double> direction = residual;
      double error = dot(residual, residual);
      for (; iterations > 0 && error > 1e-30; --iterations) {
        multiply(direction.data());
        const double step = error / dot(direction, image), old_error = error;
        for (size_t i = 0; i < dimension; ++i) x[i] += step * direction[i];
        add_scaled(residual, -step, image.data());
        error = dot(residual, residual);
        for (size_t i = 0; i < dimension; ++i) {
          direction[i] = residual[i] + error / old_error * direction[i];
        }
      }
    });
  }

 private:
  struct Share {
    size_t frame, gaussian;
    float weight;
  };

  template <class T>
  static void add_scaled(std::vector<T>& sums, T scale, const T* __restrict values) {
    T* __restrict to = sums.data();
    for (size_t i = 0, size = sums.size(); i < size; ++i) to[i] += scale * values[i];
  }

  static double dot(const std::vector<double>& a, const std::vector<double>& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.);
  }

  std::vector<Share> posteriors(const float* features, std::span<const float> weights) const {
    constexpr size_t kStep = 48;
    const size_t size = width(), gaussians = ubm.outputs(), frames = weights.size();
    std::vector<float> terms(kStep * 2 * size), scores(kStep * gaussians);
    std::vector<Share> shares;
    for (size_t first = 0; first < frames; first += kStep) {
      const size_t rows = std::min(kStep, frames - first);
      for (float* term = terms.data(); term < terms.data() + rows * 2 * size; term += 2 * size) {
        for (size_t i = 0; i < size; ++i, ++features) {
          term[i] = *features, term[size + i] = *features * *features;
        }
      }
      ubm.apply(terms.data(), rows, scores.data());
      for (size_t row = 0; row < rows; ++row) {
        select(first + row, weights[first + row], &scores[row * gaussians], shares);
      }
    }
    return shares;
  }

  // The best few Gaussians, less those with too small a share among them. As in Kaldi, a frame of
  // little weight gets fewer.
  void select(size_t frame, float weight, const float* scores, std::vector<Share>& shares) const {
    if (weight == 0) return;
    const float least_share = std::min(min_posterior / std::abs(weight), 0.99f);
    const size_t first = shares.size(), gaussians = ubm.outputs();
    const float top = highest(scores, gaussians), cutoff = top + std::log(least_share);
    if (!std::isfinite(top)) return;
    for (size_t gaussian = 0; gaussian < gaussians; ++gaussian) {
      if (scores[gaussian] < cutoff) continue;
      shares.push_back({frame, gaussian, std::exp(scores[gaussian] - top)});
    }
    std::ranges::sort(std::span(shares).subspan(first), std::greater(), &Share::weight);
    shares.resize(std::min(shares.size(), first + most_gaussians));
    float total = 0;
    for (size_t i = first; i < shares.size(); ++i) total += shares[i].weight;
    const float least = least_share * total;
    for (; shares.size() > first + 1 && shares.back().weight < least; shares.pop_back()) {
      total -= shares.back().weight;
    }
    for (size_t i = first; i < shares.size(); ++i)
      shares[i].weight *= weight * posterior_scale / total;
  }
};

}  // namespace leanbeam
