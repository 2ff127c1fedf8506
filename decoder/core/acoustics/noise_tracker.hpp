// The noise suppression of the Sphinx front end, which its models are trained with.
#pragma once

#include <algorithm>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

// Follows the noise level in each mel band, and gives the gain that takes the noise out.
class NoiseTracker {
 public:
  // `energies` and `gains` are frames × bands. Calls continue one recording.
  void track(const double* energies, size_t frames, size_t bands, double* gains) {
    if (frames == 0) return;
    if (bands_.empty()) {
      for (size_t b = 0; b < bands; ++b) {
        bands_.push_back({energies[b], energies[b] / kMaxGain, energies[b] / kMaxGain, 0});
      }
    }
    require(bands == bands_.size(), "the number of bands changed");
    for (size_t i = 0; i < frames * bands; i += bands) {
      for (size_t b = 0; b < bands; ++b) gains[i + b] = bands_[b].gain(energies[i + b]);
    }
  }

 private:
  static constexpr double kMaxGain = 20;
  static constexpr double kPeakDecay = 0.85;
  static constexpr double kMaskedShare = 0.2;

  static double blend(double old_value, double new_value, double memory) {
    return memory * old_value + (1 - memory) * new_value;
  }

  // Rises slowly and falls fast, so it runs along the dips of its input.
  static double trough(double level, double input) {
    return blend(level, input, input >= level ? 0.995 : 0.5);
  }

  struct Band {
    double power, noise, floor, peak;

    double gain(double energy) {
      power = blend(power, energy, 0.7);
      noise = trough(noise, power);
      const double speech = std::max(power - noise, 1.0);
      floor = trough(floor, speech);
      peak *= kPeakDecay;
      const double audible = speech < kPeakDecay * peak ? kMaskedShare * peak : speech;
      peak = std::max(peak, speech);
      return std::clamp(std::max(audible, floor) / power, 1 / kMaxGain, kMaxGain);
    }
  };

  std::vector<Band> bands_;
};

}  // namespace leanbeam
