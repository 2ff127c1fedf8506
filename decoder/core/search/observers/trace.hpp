// What a path carries through its arc, and what training is told about the search.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

// How far a hypothesis is behind the frame's best: by costs alone, and with the look-ahead. One
// lattice then serves for fitting either kind of search.
using Deficits = std::array<float, 2>;

struct PlainTrail {
  static constexpr bool kTraces = false;

  NodeId node;  // Where the path entered its arc.

  PlainTrail leaving_with(float /*deficit*/) const { return *this; }
};

struct TracingTrail {
  static constexpr bool kTraces = true;

  NodeId node;
  float rivalry = 0;   // The node's.
  float handicap = 0;  // What the path had to survive on entering, beyond its first deficit.
  int32_t frames = 0;  // Those that were searched, not skipped.
  Deficits sum{0, 0};
  Deficits max{-kInfinity, -kInfinity};

  TracingTrail leaving_with(float deficit) const {
    TracingTrail trail = *this;
    trail.max[1] = std::max(max[1], deficit);
    return trail;
  }

  void observe(const Deficits& deficits) {
    for (size_t i = 0; i < deficits.size(); ++i) {
      sum[i] += deficits[i];
      max[i] = std::max(max[i], deficits[i] + handicap);
    }
    handicap = 0;
    ++frames;
  }
};

// The work of the search: a few hypotheses from each frame, whether or not they led anywhere.
class TokenSamples {
 public:
  struct Sample {
    ArcId arc;
    int32_t frame;
    int32_t stands_for;
    float rivalry;
    Deficits deficits;
  };

  std::vector<Sample> samples;
  std::vector<std::array<int32_t, 2>> crowds;  // Before each frame, for each kind of deficit.
  float lowest_cost = 0;                       // Among the last frame's tokens.

  void start_frame(int32_t frame, size_t tokens) {
    crowds.resize(frame + 1, crowds.empty() ? std::array{1, 1} : crowds.back());
    stride_ = std::max<int32_t>(1, int32_t(tokens) / kPerFrame);
    wait_ = int32_t((hash_pair(frame, int32_t(tokens)) >> 33) % stride_);
    frame_ = frame;
  }

  void count(ArcId arc, float rivalry, const Deficits& deficits) {
    if (wait_-- > 0) return;
    samples.push_back({arc, frame_, stride_, rivalry, deficits});
    wait_ = stride_ - 1;
  }

 private:
  static constexpr int32_t kPerFrame = 4;

  int32_t frame_ = 0, stride_ = 1, wait_ = 0;
};

}  // namespace leanbeam
