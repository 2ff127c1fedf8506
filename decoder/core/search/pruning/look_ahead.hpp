// Acoustic look-ahead: what the next frames are likely to cost a hypothesis, given where it is.
// Estimates are added to costs only where costs meet the beam, so they never change which of two
// paths wins.
#pragma once

#include <span>

#include "graph/phone_stages.hpp"

namespace leanbeam {

// What the search asks of a look-ahead, answered with nothing.
struct NoLookAhead {
  // How many frames the preview must be ahead of the search, until the utterance ends.
  static constexpr size_t kDelay = 0;

  void clear() {}
  // Those whose scores `preview` reads.
  std::span<const int32_t> units() const { return {}; }
  // The next frame that it has not seen.
  void preview(std::span<const float>) {}
  // Moves on by one frame.
  void step() {}
  // Minus zero, because the compiler may drop an addition of that but not of plus zero.
  float from(Cell) const { return -0.f; }
  // No more than `from` is for any arc out of a state with this `entry_phone`.
  float lowest_entry(int) const { return -0.f; }
};

}  // namespace leanbeam
