// Names and helpers that every header of the core uses.
#pragma once

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <vector>

namespace leanbeam {

using ArcId = int32_t;
using StateId = int32_t;
using WordId = int32_t;   // 0 is no word.
using History = int32_t;  // A state of the language model.
using NodeId = int32_t;   // A (frame, state, history) that the search has reached.

inline constexpr int32_t kNone = -1;
inline constexpr float kInfinity = std::numeric_limits<float>::infinity();

// Python sees a failed requirement as a ValueError.
inline void require(bool holds, const char* otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

inline bool in_range(int64_t index, size_t size) { return index >= 0 && size_t(index) < size; }

// False for NaN and minus infinity, which would break the order of hypotheses.
inline bool is_cost(float cost) { return cost > -kInfinity; }

// The high bits are the well-mixed ones.
inline uint64_t hash_pair(int32_t a, int32_t b) {
  return (uint64_t(uint32_t(a)) << 32 | uint32_t(b)) * 0x9E3779B97F4A7C15ull;
}

// Room for a list that a loop writes without branching: it always stores, and counts only
// sometimes.
template <class Item>
class Scratch {
 public:
  Item* room_for(size_t count) {
    if (items_.size() < count) [[unlikely]] {
      items_.resize(2 * count);
    }
    return data();
  }

  Item* data() { return items_.data(); }

 private:
  std::vector<Item> items_;
};

}  // namespace leanbeam
