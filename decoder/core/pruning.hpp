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
  Pruning(float beam, float token_beam, size_t min_active, size_t max_active)
      : beam_(std::min(beam, kWidestBeam)),
        token_beam_(token_beam),
        min_active_(min_active),
        max_active_(max_active) {
    require(beam > 0 && token_beam > 0 && max_active > 0, "beams and max_active must be positive");
  }

  float token_beam() const { return token_beam_; }

  // The beam, moved as far as it takes for between `min_active` and `max_active` tokens to pass.
  template <class Token>
  float beam_for(const std::vector<Token>& tokens, float best) {
    if (tokens.size() <= max_active_ && min_active_ == 0) return beam_;
    margins_.clear();
    size_t passing = 0;
    for (const Token& token : tokens) {
      margins_.push_back(token.outlook - best + token.offset);
      passing += margins_.back() <= beam_;
    }
    const size_t wanted = std::min(std::max(passing, min_active_), max_active_);
    if (wanted == passing) return beam_;
    if (wanted > tokens.size()) return kWidestBeam;
    std::nth_element(margins_.begin(), margins_.begin() + (wanted - 1), margins_.end());
    return std::min(margins_[wanted - 1], kWidestBeam);
  }

  // For entering arcs after a frame that was pruned with `last_beam`. It follows that beam with
  // some slack, so that the number of tokens can move towards the limits.
  float entry_beam(float last_beam) const {
    if (last_beam <= beam_) return std::min(last_beam + kSlack, beam_);
    return min_active_ > 0 ? last_beam + kSlack : beam_;
  }

 private:
  static constexpr float kSlack = 0.5f;

  float beam_, token_beam_;
  size_t min_active_, max_active_;
  std::vector<float> margins_;
};

}  // namespace leanbeam
