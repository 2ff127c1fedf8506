// Finds the Gaussians of each codebook that are closest to each frame: a matrix product with the
// frames in the vector lanes, so that choosing the closest takes no shuffle and no branch.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <span>
#include <vector>

#include "base/common.hpp"
#include "base/vectors.hpp"

namespace leanbeam {

inline constexpr size_t kTop = 4;

struct Codebooks {
  static constexpr size_t kAtOnce = 4, kMostTerms = 64;

  size_t count, streams, gaussians, dimensions;
  // count × streams × gaussians × terms. A Gaussian's cost is linear in (x, x², 1).
  std::span<const float> coefficients;

  size_t terms() const { return 2 * dimensions + 1; }

  void check() const {
    require(
        count > 0 && streams > 0 && gaussians > 0 && gaussians % kAtOnce == 0 && gaussians <= 256,
        "a codebook must hold a multiple of 4 Gaussians, and at most 256");
    require(terms() <= kMostTerms && coefficients.size() == count * streams * gaussians * terms(),
            "the Gaussians have the wrong shape");
  }
};

// frames × codebooks × streams × kTop, the closest first.
struct Closest {
  std::vector<uint8_t> gaussians;
  std::vector<float> values;  // Their costs.
};

template <size_t Width>
class ClosestFinder {
  using Floats = typename Lanes<Width>::Floats;
  using Integers = typename Lanes<Width>::Integers;
  using Batch = std::array<Floats, 2>;  // Two vectors of frames share each coefficient's load.
  static constexpr size_t kFrames = 2 * Width, kAtOnce = Codebooks::kAtOnce;
  // With a Gaussian's number in the lowest bits of its cost, one minimum finds both.
  static constexpr int32_t kNumber = 0xFF;

 public:
  static void run(const Codebooks& books, const float* features, size_t frames, Closest& closest) {
    const size_t dimensions = books.dimensions, tables = books.count * books.streams;
    std::array<Batch, Codebooks::kMostTerms> terms;
    for (size_t first = 0; first < frames; first += kFrames) {
      for (size_t stream = 0; stream < books.streams; ++stream) {
        for (size_t lane = 0; lane < kFrames; ++lane) {
          const size_t frame = std::min(first + lane, frames - 1);
          const float* x = features + (frame * books.streams + stream) * dimensions;
          for (size_t d = 0; d < dimensions; ++d) {
            terms[d][lane / Width][lane % Width] = x[d];
            terms[dimensions + d][lane / Width][lane % Width] = x[d] * x[d];
          }
        }
        for (size_t table = stream; table < tables; table += books.streams) {
          const auto top = closest_in(books, table, terms.data());
          for (size_t lane = 0; lane < std::min(kFrames, frames - first); ++lane) {
            for (size_t k = 0; k < kTop; ++k) {
              const int32_t key = Integers(top[k][lane / Width])[lane % Width];
              const size_t place = ((first + lane) * tables + table) * kTop + k;
              closest.gaussians[place] =
                  uint8_t(std::min<size_t>(key & kNumber, books.gaussians - 1));
              closest.values[place] = std::bit_cast<float>(key & ~kNumber);
            }
          }
        }
      }
    }
  }

 private:
  static std::array<Batch, kTop> closest_in(const Codebooks& books, size_t table,
                                            const Batch* terms) {
    const size_t stride = books.terms();
    const float* coefficients = &books.coefficients[table * books.gaussians * stride];
    std::array<Batch, kTop> top;
    top.fill({Floats{} + kInfinity, Floats{} + kInfinity});
    for (size_t first = 0; first < books.gaussians; first += kAtOnce) {
      const float* own = coefficients + first * stride;
      std::array<Batch, kAtOnce> cost;
      for (size_t g = 0; g < kAtOnce; ++g)
        cost[g][0] = cost[g][1] = Floats{} + own[(g + 1) * stride - 1];
      for (size_t t = 0; t + 1 < stride; ++t) {
        for (size_t g = 0; g < kAtOnce; ++g) {
          for (size_t v = 0; v < 2; ++v) cost[g][v] += own[g * stride + t] * terms[t][v];
        }
      }
#pragma GCC unroll 8
      for (size_t i = 0; i < 2 * kAtOnce; ++i) {
        const size_t g = i % kAtOnce, v = i / kAtOnce;
        Floats key = Floats((Integers(cost[g][v]) & ~kNumber) | int32_t(first + g));
        for (size_t k = 0; k < kTop; ++k) {
          const Floats held = top[k][v];
          top[k][v] = key < held ? key : held;
          key = key > held ? key : held;
        }
      }
    }
    return top;
  }
};

inline Closest find_closest(const Codebooks& books, const float* features, size_t frames) {
  const size_t size = frames * books.count * books.streams * kTop;
  Closest closest{std::vector<uint8_t>(size), std::vector<float>(size)};
  run_in_lanes([&](auto width) { ClosestFinder<width>::run(books, features, frames, closest); });
  return closest;
}

}  // namespace leanbeam
