// Which hypotheses the search keeps.
#pragma once

#include <algorithm>
#include <vector>

#include "common.hpp"

namespace leanbeam {

// The one comparison (Hori et al. 2010, eq. 20). A deficit is the distance to the frame's best.
inline bool survives(float deficit, float offset, float beam) { return deficit + offset <= beam; }

// Finite, so that even an unpruned search drops what is impossible.
inline constexpr float kWidestBeam = 1e30f;

class Pruning {
 public:
  Pruning(float beam, size_t max_active)
      : beam_(std::min(beam, kWidestBeam)), max_active_(max_active) {
    require(beam > 0 && max_active > 0, "beam and max_active must be positive");
  }

  float beam() const { return beam_; }

  // The beam, or a narrower one that lets only `max_active` of the tokens through.
  template <class Token>
  float beam_for(const std::vector<Token>& tokens, float best) {
    if (tokens.size() <= max_active_) return beam_;
    margins_.clear();
    for (const Token& token : tokens) margins_.push_back(token.best_cost() - best + token.offset);
    const auto last_kept = margins_.begin() + (max_active_ - 1);
    std::nth_element(margins_.begin(), last_kept, margins_.end());
    return std::min(beam_, *last_kept);
  }

 private:
  float beam_;
  size_t max_active_;
  std::vector<float> margins_;
};

}  // namespace leanbeam
