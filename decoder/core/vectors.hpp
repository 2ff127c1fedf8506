// Vector instructions: portable lanes, and AVX2 where the processor turns out to have it.
#pragma once

#include <algorithm>
#include <bit>

#include "common.hpp"

namespace leanbeam {

// Runs `work`, whose body is compiled a second time for AVX2 so that no wheel needs -march.
#if defined(__x86_64__)
template <class Work>
[[gnu::target("avx2,fma"), gnu::flatten]] auto run_with_avx2(Work work) {
  return work();
}

template <class Work>
auto run_vectorised(Work work) {
  static const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  return has_avx2 ? run_with_avx2(work) : work();
}
#else
template <class Work>
auto run_vectorised(Work work) {
  return work();
}
#endif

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
