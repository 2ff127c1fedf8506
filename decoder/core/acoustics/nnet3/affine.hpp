// x W + b for a few rows at a time, where BLAS spends most of its time repacking W.
#pragma once

#include <cstring>
#include <span>

#include "base/vectors.hpp"

namespace leanbeam {

class Affine {
 public:
  // `weights` is outputs × inputs. An input row comes in parts of these `widths`.
  Affine(std::span<const float> weights, std::span<const float> bias, std::vector<size_t> widths)
      : widths_(std::move(widths)), outputs_(bias.size()) {
    for (size_t width : widths_) inputs_ += width;
    require(weights.size() == inputs_ * outputs_, "the weights have the wrong shape");
    const size_t panels = (outputs_ + kPanel - 1) / kPanel;
    lines_.resize(panels * (1 + inputs_) + kLinesAhead);
    for (size_t out = 0; out < outputs_; ++out) {
      Line* panel = &lines_[out / kPanel * (1 + inputs_)];
      panel[0].values[out % kPanel] = bias[out];
      for (size_t in = 0; in < inputs_; ++in) {
        panel[1 + in].values[out % kPanel] = weights[out * inputs_ + in];
      }
    }
  }

  size_t inputs() const { return inputs_; }
  size_t outputs() const { return outputs_; }

  // `parts` points at each part of each row, and `results` at each row's outputs.
  void apply(const float* const* parts, std::span<float* const> results) const {
    run_in_lanes([&](auto width) {
      for (size_t first = 0; first < results.size(); first += kRowsInCache) {
        const size_t rows = std::min(kRowsInCache, results.size() - first);
        for (size_t column = 0; column < outputs_; column += 2 * width) {
          strip<width>(parts + first * widths_.size(), &results[first], rows, column);
        }
      }
    });
  }

  // For rows that are whole and follow each other.
  void apply(const float* matrix, size_t rows, float* result) const {
    std::vector<const float*> parts(rows);
    std::vector<float*> results(rows);
    for (size_t row = 0; row < rows; ++row) {
      parts[row] = matrix + row * inputs_;
      results[row] = result + row * outputs_;
    }
    apply(parts.data(), results);
  }

 private:
  // A tile's 6 × 2 vectors of sums, with two of weights and one input, fill the 16 registers.
  static constexpr size_t kPanel = 16, kTileRows = 6, kRowsInCache = 96, kLinesAhead = 32;

  // A panel is the bias of 16 outputs and then their weights for each input, in the order of use.
  struct alignas(64) Line {
    float values[kPanel] = {};
  };

  // Tiles are of equal height, as one of a row or two would wait for its own sums.
  template <size_t Width>
  void strip(const float* const* parts, float* const* results, size_t rows, size_t column) const {
    for (size_t tiles = (rows + kTileRows - 1) / kTileRows; tiles > 0; --tiles) {
      const size_t height = rows / tiles;
      tile_of_height<Width, kTileRows>(height, parts, results, column);
      parts += height * widths_.size(), results += height, rows -= height;
    }
  }

  template <size_t Width, size_t Rows>
  void tile_of_height(size_t height, const float* const* parts, float* const* results,
                      size_t column) const {
    if (height == Rows) return tile<Width, Rows>(parts, results, column);
    if constexpr (Rows > 1) tile_of_height<Width, Rows - 1>(height, parts, results, column);
  }

  template <size_t Width, size_t Rows>
  void tile(const float* const* parts, float* const* results, size_t column) const {
    using Floats = typename Lanes<Width>::Floats;
    const Line* line = &lines_[column / kPanel * (1 + inputs_)];
    const auto load = [&](size_t half) {
      return *reinterpret_cast<const Floats*>(line->values + column % kPanel + half * Width);
    };
    Floats low[Rows], high[Rows];
#pragma GCC unroll 6
    for (size_t row = 0; row < Rows; ++row) low[row] = load(0), high[row] = load(1);
    for (size_t part = 0; part < widths_.size(); ++part) {
      const float* x[Rows];
#pragma GCC unroll 6
      for (size_t row = 0; row < Rows; ++row) x[row] = parts[row * widths_.size() + part];
#pragma GCC unroll 2
      for (size_t in = 0, width = widths_[part]; in < width; ++in) {
        __builtin_prefetch(++line + kLinesAhead);
        const Floats low_weights = load(0), high_weights = load(1);
#pragma GCC unroll 6
        for (size_t row = 0; row < Rows; ++row) {
          low[row] += x[row][in] * low_weights;
          high[row] += x[row][in] * high_weights;
        }
      }
    }
#pragma GCC unroll 6
    for (size_t row = 0; row < Rows; ++row) {
      store(low[row], results[row], column);
      store(high[row], results[row], column + Width);
    }
  }

  template <class Floats>
  void store(Floats sums, float* row, size_t column) const {
    constexpr size_t width = sizeof(sums) / sizeof(float);
    if (column + width <= outputs_) {
      std::memcpy(row + column, &sums, sizeof(sums));
    } else {
      for (size_t lane = 0; column + lane < outputs_; ++lane) row[column + lane] = sums[lane];
    }
  }

  std::vector<size_t> widths_;
  size_t inputs_ = 0, outputs_;
  std::vector<Line> lines_;
};

}  // namespace leanbeam
