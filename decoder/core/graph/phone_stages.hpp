// What the acoustic look-ahead knows of a graph.
#pragma once

#include <algorithm>
#include <span>

#include "base/common.hpp"

namespace leanbeam {

// A cell says where a hypothesis is: the phone that must follow, the phone that it is in, and its
// stage there. The stages are a phone's three states and its end, so one step on is the next cell.
using Cell = int32_t;
inline constexpr int kStages = 4;

// As the phone that must follow, `phones` stands for a choice of several.
inline Cell cell_of(int next, int phone_stage, int phones) {
  return next * phones * kStages + phone_stage;
}

// The units that stand for the stages of the phones: the best of each run counts.
struct PhoneUnits {
  std::span<const int32_t> first;  // phones × kStages + 1
  std::span<const int32_t> units;

  size_t phones() const { return first.size() / kStages; }

  void check(size_t num_units) const {
    require(first.size() % kStages == 1 && phones() <= 256 && first[0] == 0 &&
                std::ranges::is_sorted(first) && size_t(first.back()) == units.size(),
            "the phone tables differ in length");
    for (int32_t unit : units) {
      require(in_range(unit, num_units), "a phone has a unit that the model lacks");
    }
  }
};

}  // namespace leanbeam
