// What the look-ahead knows of a graph whose arcs have one state. graphs/hmm_bigram.py makes it.
#pragma once

#include <algorithm>
#include <span>

#include "base/common.hpp"

namespace leanbeam {

// Empty without that look-ahead.
struct HmmBigram {
  // The HMMs of one phone that stay in the same unit.
  struct Loop {
    int32_t unit;
    int32_t phone;
    float stay;  // A probability.
  };

  // From the end of a phone into a loop, through the unit of the HMM's first frame.
  struct Entry {
    int32_t after_phone;
    int32_t unit;
    int32_t loop;
    float probability;
  };

  std::span<const int32_t> loop_of_hmm;
  std::span<const Loop> loops;
  std::span<const Entry> entries;

  void check(size_t hmms, size_t units) const {
    if (loops.empty()) return;
    const auto is_loop = [&](int32_t number) { return in_range(number, loops.size()); };
    const auto is_share = [](float value) { return value >= 0 && value <= 1; };
    bool sound = loop_of_hmm.size() == hmms && std::ranges::all_of(loop_of_hmm, is_loop);
    for (const Loop& loop : loops) {  // There are no more phones than loops.
      sound &= in_range(loop.unit, units) && is_loop(loop.phone) && is_share(loop.stay);
    }
    for (const Entry& entry : entries) {
      sound &= in_range(entry.unit, units) && is_loop(entry.after_phone) && is_loop(entry.loop) &&
               is_share(entry.probability);
    }
    require(sound, "the look-ahead's tables are damaged");
  }
};

}  // namespace leanbeam
