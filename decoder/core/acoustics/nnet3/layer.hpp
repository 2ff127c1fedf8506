// One layer of a time-delay network. The Layer of acoustics/kaldi/nnet3/layers.py explains it.
#pragma once

#include <cmath>
#include <optional>

#include "acoustics/nnet3/affine.hpp"

namespace leanbeam {

// Some columns of an earlier layer, `offset` frames from the row that is computed.
struct Tap {
  int32_t layer, offset, column, width;
};

struct Addend {
  Tap tap;
  int32_t target;
  std::vector<float> scale;
};

enum class Function { kIdentity, kRectifier, kSigmoid, kTanh, kLogSoftmax, kSoftmax, kNormalize };

struct Layer {
  std::vector<Tap> taps;
  std::optional<Affine> affine;
  int32_t heights = 1, height_step = 0;
  bool rectified = false;
  std::vector<float> scale, shift;
  std::vector<Addend> addends;
  Function function = Function::kIdentity;
  size_t function_width = 0;

  size_t width() const { return shift.size(); }

  template <class Visit>
  void each_tap(Visit visit) const {
    for (const Tap& tap : taps) visit(tap);
    for (const Addend& addend : addends) visit(addend.tap);
  }

  // All that follows the affine map. `read(tap)` points at a tap's columns.
  template <class Read>
  void finish(float* __restrict row, Read read) const {
    const size_t size = width();
    const float floor = rectified ? 0 : -kInfinity;
    if (!affine) std::fill_n(row, size, 0.f);
    for (size_t i = 0; i < size; ++i) row[i] = std::max(row[i], floor) * scale[i] + shift[i];
    for (const Addend& addend : addends) {
      const float *from = read(addend.tap), *factors = addend.scale.data();
      float* to = row + addend.target;
      for (size_t i = 0; i < addend.scale.size(); ++i) to[i] += from[i] * factors[i];
    }
    if (function == Function::kIdentity) return;
    for (size_t i = 0; i < size; i += function_width) apply_function({row + i, function_width});
  }

 private:
  void apply_function(std::span<float> values) const {
    const auto map = [&](auto work) { std::ranges::transform(values, values.begin(), work); };
    const auto sum = [&](auto work) {
      double total = 0;
      for (float x : values) total += work(x);
      return float(total);
    };
    if (function == Function::kRectifier) return map([](float x) { return std::max(x, 0.f); });
    if (function == Function::kSigmoid) return map([](float x) { return 1 / (1 + std::exp(-x)); });
    if (function == Function::kTanh) return map([](float x) { return std::tanh(x); });
    if (function == Function::kNormalize) {
      const float mean_square = sum([](float x) { return x * x; }) / float(values.size());
      return map(
          [scale = 1 / std::sqrt(std::max(mean_square, 0x1p-66f))](float x) { return x * scale; });
    }
    const float top = std::ranges::max(values);
    const float total = top + std::log(sum([&](float x) { return std::exp(x - top); }));
    map([&](float x) { return x - total; });
    if (function == Function::kSoftmax) map([](float x) { return std::exp(x); });
  }
};

}  // namespace leanbeam
