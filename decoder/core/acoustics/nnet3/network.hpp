// A time-delay network: its layers, and the frames at which an output depends on each.
#pragma once

#include "acoustics/nnet3/layer.hpp"

namespace leanbeam {

// The frames at which a layer is needed, given outputs at 0, `period`, 2 · `period` and so on.
struct Schedule {
  int64_t period = 1;
  uint32_t phases = 0;  // A bit for each frame modulo the period.
  // For an output at frame 0, the first and last of its rows that are needed; and the earliest
  // that the newest row of any later layer reads.
  int64_t first = INT32_MAX, last = INT32_MIN, last_read = INT32_MAX;

  int64_t phase(int64_t frame) const { return (frame % period + period) % period; }
  bool needs(int64_t frame) const { return phases >> phase(frame) & 1; }

  // Counts the needed frames before this one, from any fixed origin.
  int64_t index(int64_t frame) const {
    const int64_t rest = phase(frame);
    return (frame - rest) / period * std::popcount(phases) +
           std::popcount(phases & ((1u << rest) - 1));
  }
};

// Layer 0 is the input, and the last is the output.
class TimeDelayNetwork {
 public:
  TimeDelayNetwork(std::vector<Layer> all_layers, int32_t period) : layers(std::move(all_layers)) {
    require(layers.size() > 1 && 0 < period && period < 32, "a network needs layers and a period");
    schedules.assign(layers.size(), {.period = period});
    schedules.back() = {.period = period, .phases = 1, .first = 0, .last = 0, .last_read = 0};
    for (size_t number = layers.size() - 1; number > 0; --number) {
      check(number);
      const Schedule& reader = schedules[number];
      layers[number].each_tap([&](const Tap& tap) {
        Schedule& source = schedules[tap.layer];
        for (int64_t frame = 0; frame < period; ++frame) {
          if (reader.needs(frame)) source.phases |= 1u << source.phase(frame + tap.offset);
        }
        source.first = std::min(source.first, reader.first + tap.offset);
        source.last = std::max(source.last, reader.last + tap.offset);
        source.last_read = std::min(source.last_read, reader.last + tap.offset);
      });
    }
    Schedule& input = schedules[0];
    require(input.phases != 0, "the output does not depend on the input");
    input.phases = (1u << period) - 1;
    input.first = std::min<int64_t>(input.first, 0), input.last = std::max<int64_t>(input.last, 0);
  }

  int64_t left_context() const { return -schedules[0].first; }
  int64_t right_context() const { return schedules[0].last; }

  std::vector<Layer> layers;
  std::vector<Schedule> schedules;
  std::vector<float> zeros;  // What a convolution reads above and below its input.

 private:
  void check(size_t number) {
    const Layer& layer = layers[number];
    require(schedules[number].phases != 0, "a layer is never read");
    layer.each_tap([&](const Tap& tap) {
      require(in_range(tap.layer, number) && tap.width > 0, "a layer reads a later one");
      zeros.resize(std::max(zeros.size(), size_t(tap.width)));
    });
    for (const auto& [tap, target, scale] : layer.addends) {
      require(tap.column >= 0 && size_t(tap.column) + tap.width <= layers[tap.layer].width() &&
                  target >= 0 && size_t(target) + tap.width <= layer.width() &&
                  scale.size() == size_t(tap.width),
              "a layer reads columns that there are not");
    }
    require(layer.scale.size() == layer.width() && layer.function_width > 0 &&
                layer.width() % layer.function_width == 0 && layer.heights > 0 &&
                (!layer.affine || layer.affine->outputs() * layer.heights == layer.width()),
            "the sizes within a layer differ");
  }
};

}  // namespace leanbeam
