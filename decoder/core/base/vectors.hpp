// Vector instructions: portable lanes, and AVX2 where the processor turns out to have it.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <type_traits>

#include "base/common.hpp"

namespace leanbeam {

template <size_t Width>
struct Lanes {
  typedef float Floats __attribute__((vector_size(4 * Width)));
  typedef int32_t Integers __attribute__((vector_size(4 * Width)));
};

#if defined(__x86_64__)
template <class Work>
[[gnu::target("avx2,fma"), gnu::flatten]] auto run_with_avx2(Work work) {
  return work(std::integral_constant<size_t, 8>());
}

inline bool uses_avx2() {
  static const bool uses = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                           !std::getenv("LEANBEAM_PORTABLE");
  return uses;
}
#endif

// Runs `work(width)`, whose body is compiled a second time for AVX2 so that no wheel needs -march.
template <class Work>
auto run_in_lanes(Work work) {
#if defined(__x86_64__)
  if (uses_avx2()) return run_with_avx2(work);
#endif
  return work(std::integral_constant<size_t, 4>());
}

// For plain loops, which the compiler vectorises.
template <class Work>
auto run_vectorised(Work work) {
  return run_in_lanes([&](auto) { return work(); });
}

// Within 1e-5, and unlike std::log it vectorises: x = m · 2ᵉ with m near 1, and
// log m = 2 atanh((m − 1) / (m + 1)).
inline float fast_log(float x) {
  const int32_t bits = std::bit_cast<int32_t>(x);
  const int32_t exponent = (bits - std::bit_cast<int32_t>(0.70710678f)) >> 23;
  const float m = std::bit_cast<float>(bits - (exponent << 23));
  const float z = (m - 1) / (m + 1), z2 = z * z;
  return float(exponent) * 0.69314718f + z * (2 + z2 * (2.f / 3 + z2 * (2.f / 5)));
}

// For x ≤ 0, within a share of 1e-5 down to e⁻⁸⁰: x = n log 2 + r, and a series for eʳ.
inline float fast_exp(float x) {
  const uint32_t size = std::bit_cast<uint32_t>(x) & INT32_MAX;
  x = -std::bit_cast<float>(std::min(size, std::bit_cast<uint32_t>(80.f)));
  const int32_t n = int32_t(x * 1.44269504f - 0.5f);
  const float r = x - float(n) * 0.69314718f;
  const float series = 1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120)))));
  return series * std::bit_cast<float>((n + 127) << 23);
}

// The highest value, or infinity if any is NaN. Compilers leave such a loop over floats scalar,
// so it runs on their bits: flipping those of negative numbers makes them sort as integers.
inline float highest(const float* values, size_t count) {
  const auto flip = [](int32_t bits) { return bits ^ ((bits >> 31) & INT32_MAX); };
  return run_vectorised([&] {
    int32_t top = INT32_MIN, largest_size = 0;
    for (size_t i = 0; i < count; ++i) {
      const int32_t bits = std::bit_cast<int32_t>(values[i]);
      top = std::max(top, flip(bits));
      largest_size = std::max(largest_size, bits & INT32_MAX);
    }
    const bool has_nan = largest_size > std::bit_cast<int32_t>(kInfinity);
    return has_nan ? kInfinity : std::bit_cast<float>(flip(top));
  });
}

}  // namespace leanbeam
