// Which hypotheses the search keeps.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "base/common.hpp"
#include "search/pruning/beam_network.hpp"

namespace leanbeam {

// The one comparison (Hori et al. 2010, eq. 20). A deficit is the distance to the frame's best.
inline bool survives(float deficit, float offset, float beam) { return deficit + offset <= beam; }

// Finite, so that even an unpruned search drops what is impossible.
inline constexpr float kWidestBeam = 1e30f;

// decoder/options.py says what each means. `unit_beam` is its `token_beam`: here a token is a
// hypothesis.
struct BeamOptions {
  float beam = kInfinity, unit_beam = kInfinity;
  size_t min_active = 0, max_active = SIZE_MAX;
  float crowd_radius = 0, crowd_weight = 0, rival_weight = 0;
  std::optional<BeamNetwork> network;
};

// Sets each frame's beam.
class FrameBeam {
 public:
  explicit FrameBeam(const BeamOptions& options) : options(options) {
    require(options.beam > 0 && options.unit_beam > 0 && options.max_active > 0,
            "beams and max_active must be positive");
  }

  const BeamOptions options;

  // Nothing competes before the first frame, and pruning there could leave no path at all.
  void begin() {
    beam_ = entry_beam_ = kWidestBeam;
    crowd_shift_ = 0;
    aim_ = std::min(options.beam, kWidestBeam);
    if (!options.min_active) entry_beam_ = aim_;
  }

  // That of the last frame, which paths that leave their arcs still have to pass.
  float beam() const { return beam_; }
  float entry_beam() const { return entry_beam_; }

  template <class Token>
  void choose_beam(const std::vector<Token>& tokens, float best, int32_t frame, double past_cost) {
    if (options.network) {
      aim_ = options.network->beam(inputs(tokens, frame, past_cost)) - crowd_shift_;
    }
    beam_ =
        tokens.size() <= options.max_active && !options.min_active ? aim_ : limited(tokens, best);
  }

  // `crowd` tokens were within the radius of the best. Entries follow a beam that the limits have
  // moved with some slack, so that the number of tokens can find its way back (an adaptive beam).
  void prepare_next_frame(size_t crowd) {
    const float moved = beam_ - aim_;
    if (options.crowd_weight) crowd_shift_ = options.crowd_weight * std::log(float(crowd));
    if (!options.network) aim_ = std::min(options.beam, kWidestBeam) - crowd_shift_;
    entry_beam_ = moved < 0 ? std::min(beam_ + kSlack, aim_) : moved > 0 ? beam_ + kSlack : aim_;
    if (options.network) entry_beam_ += kSlack;
  }

  template <class Token>
  FrameInputs inputs(const std::vector<Token>& tokens, int32_t frame, double past_cost) {
    values_.clear();
    for (const Token& token : tokens) values_.push_back(token.pruning_cost);
    return frame_inputs(values_, frame, past_cost);
  }

 private:
  static constexpr float kSlack = 0.5f;

  // The beam, moved as far as it takes for between `min_active` and `max_active` tokens to pass.
  template <class Token>
  [[gnu::noinline]] float limited(const std::vector<Token>& tokens, float best) {
    values_.resize(tokens.size());
    size_t passing = 0;
    for (size_t i = 0; i < tokens.size(); ++i) {
      values_[i] = tokens[i].pruning_cost - best + tokens[i].offset;
      passing += values_[i] <= aim_;
    }
    const size_t wanted = std::min(std::max(passing, options.min_active), options.max_active);
    if (wanted == passing) return aim_;
    if (wanted > tokens.size()) return kWidestBeam;
    std::nth_element(values_.begin(), values_.begin() + (wanted - 1), values_.end());
    return std::min(values_[wanted - 1], kWidestBeam);
  }

  float aim_ = 0;  // The beam before the limits on tokens.
  float beam_ = 0, entry_beam_ = 0, crowd_shift_ = 0;
  std::vector<float> values_;
};

}  // namespace leanbeam
